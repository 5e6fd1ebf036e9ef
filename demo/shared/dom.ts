type Value = string | number | boolean | undefined
type Attributes = Record<string, Value | ((event: Event) => void)>
type Child = Node | string | false | undefined

/** Makes an element. Strings become text nodes, so nothing that a user typed can become markup. */
export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children)
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): SVGElementTagNameMap[Tag] {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

function fill<Made extends Element>(element: Made, attributes: Attributes, children: Child[]): Made {
  setAttributes(element, attributes)
  element.append(...children.filter((child) => child !== false && child !== undefined))
  return element
}

/** A function under `onclick` listens to `click`. False and undefined remove an attribute. */
export function setAttributes(element: Element, attributes: Attributes): void {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice('on'.length), value)
    else if (value === false || value === undefined) element.removeAttribute(name)
    else {
      const text = value === true ? '' : String(value)
      if (element.getAttribute(name) !== text) element.setAttribute(name, text)
    }
  }
}

/** Leaves equal text alone, so that screen readers don't repeat it and a selection in it lasts. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text
}

export function byId<Found extends HTMLElement = HTMLElement>(id: string): Found {
  const element = document.getElementById(id)
  if (!element) throw new Error(`The page has no element with the id ${id}`)
  return element as Found
}

export function button(label: Child, onclick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  return html('button', { type: 'button', onclick, ...attributes }, label)
}

export function toggle(label: string, onChange: (isOn: boolean) => void) {
  const input = html('input', { type: 'checkbox', role: 'switch', onchange: () => onChange(input.checked) })
  return { input, element: html('label', { class: 'switch' }, input, label) }
}

const ICONS = {
  up: 'M4 10l4-4 4 4',
  down: 'M4 6l4 4 4-4',
  close: 'M4.5 4.5l7 7m0-7l-7 7',
  reload: 'M13 8a5 5 0 1 1-1.6-3.7M12 1.8v2.9H9',
  grip: 'M6 4h.01M10 4h.01M6 8h.01M10 8h.01M6 12h.01M10 12h.01',
}

export function icon(name: keyof typeof ICONS): SVGElement {
  return svg(
    'svg',
    { class: 'icon', viewBox: '0 0 16 16', 'aria-hidden': 'true' },
    svg('path', { d: ICONS[name] }),
  )
}

export function iconButton(name: keyof typeof ICONS, label: string, onclick: () => void): HTMLButtonElement {
  return button(icon(name), onclick, { class: 'quiet', 'aria-label': label, title: label })
}
