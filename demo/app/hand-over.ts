import { encode } from 'uqr'
import { button, html, setText, svg } from '../shared/dom.ts'

/** The blank margin that scanners need, in modules. */
const QUIET_ZONE = 3

/** Text to take to another device: as a QR code, and in a field with a button that copies it. */
export function handOver(label: string, text: string): HTMLElement {
  const field = html('input', {
    'aria-label': label,
    readonly: true,
    value: text,
    onfocus: () => field.select(),
  })
  const copy = button('Copy', async () => {
    field.select()
    // A plain-http page has no clipboard API.
    const copied = navigator.clipboard?.writeText(text).then(
      () => true,
      () => false,
    )
    setText(copy, ((await copied) ?? document.execCommand('copy')) ? 'Copied' : 'Copy it by hand')
  })
  return html(
    'div',
    { class: 'hand-over' },
    qrCode(label, text),
    html('div', { class: 'field' }, field, copy),
  )
}

function qrCode(label: string, text: string): SVGElement {
  const { size, data } = encode(text, { border: QUIET_ZONE })
  const modules = data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : '')))
  return svg(
    'svg',
    { class: 'qr', viewBox: `0 0 ${size} ${size}`, role: 'img', 'aria-label': `QR code: ${label}` },
    svg('path', { d: modules.join('') }),
  )
}
