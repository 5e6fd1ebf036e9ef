import type { MarkType } from './marks.ts'

const TAGS = { bold: 'strong', italic: 'em', underline: 'u', strikethrough: 's', code: 'code' } as const
const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
}
const SAFE_SCHEME = /^(https?|mailto|tel):/i
/** With no colon before its path, query or fragment, an address has no scheme of its own. */
const RELATIVE_ADDRESS = /^[^:/?#]*([/?#]|$)/
const SAFE_COLOR = /^(#[\da-f]{3,8}|[a-z]+|(rgba?|hsla?|hwb|(ok)?l(ab|ch))\([\da-z\s.,%/+-]*\))$/i

/** Inline HTML in which nothing that a user wrote is markup. An unsafe link or colour leaves plain text. */
export function spansToHtml(spans: readonly { text: string; marks: readonly MarkType[] }[]): string {
  return spans
    .map(({ text, marks }) => marks.reduce(wrap, escapeHtml(text).replaceAll('\n', '<br>')))
    .join('')
}

function wrap(html: string, mark: MarkType): string {
  const element = (tag: string, attributes: Record<string, string> = {}): string => {
    const list = Object.entries(attributes).map(([name, value]) => ` ${name}="${escapeHtml(value)}"`)
    return `<${tag}${list.join('')}>${html}</${tag}>`
  }
  switch (mark.type) {
    case 'link':
      return SAFE_SCHEME.test(mark.url) || RELATIVE_ADDRESS.test(mark.url)
        ? element('a', { href: mark.url, rel: 'noopener noreferrer' })
        : html
    case 'highlight':
      return SAFE_COLOR.test(mark.color)
        ? element('mark', { style: `background-color: ${mark.color}` })
        : html
    case 'comment':
      return element('span', { 'data-comment-author': mark.author, 'data-comment': mark.content })
    case 'custom':
      return element('span', { 'data-mark': mark.name, 'data-value': JSON.stringify(mark.value) })
    default:
      return element(TAGS[mark.type])
  }
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character] ?? '')
}
