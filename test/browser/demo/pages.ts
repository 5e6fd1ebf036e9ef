import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Locator } from 'playwright-core'
import { afterAll, beforeAll } from 'vitest'
import type { Page } from '../support/index.ts'
import { buildDemo } from './built-demo.ts'

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8')

/** Shows as itself only where it is treated as text, and fails the test where it is not. */
export const MARKUP = '<img src=x onerror="throw 1">'

export function useBuiltDemo() {
  const demo = {} as Awaited<ReturnType<typeof buildDemo>>
  beforeAll(async () => void Object.assign(demo, await buildDemo()))
  afterAll(() => demo.close?.())
  return demo
}

export async function typeAtEnd(field: Locator, text: string) {
  await field.press('Control+End')
  await field.page().keyboard.type(text)
}

export async function replaceText(field: Locator, text: string) {
  await field.press('Control+a')
  await field.page().keyboard.type(text)
}

/** An editor's lines, without the labels of carets. */
export const textIn = (editor: Locator) =>
  editor.evaluate((element) => {
    const copy = element.cloneNode(true) as HTMLElement
    for (const extra of copy.querySelectorAll('.cm-ySelectionCaret, .cm-placeholder')) extra.remove()
    return [...copy.children].map((line) => line.textContent).join('\n')
  })

export const todosIn = (parent: Locator | Page) =>
  parent.locator('.todos li').evaluateAll((rows) =>
    rows.map((row) => {
      const [done, title] = row.querySelectorAll('input')
      return `${done.checked ? 'x ' : ''}${title.value}`
    }),
  )

export const messagesIn = (parent: Locator | Page) =>
  parent.getByRole('log').locator('span').allTextContents()

/** What axe finds, and any sideways scrolling, on a wide light page and on a dark phone. */
export async function accessibilityFaults(page: Page) {
  await page.evaluate(AXE)
  const faults = []
  for (const [colorScheme, width] of [
    ['light', 1440],
    ['dark', 360],
  ] as const) {
    await page.emulateMedia({ colorScheme, reducedMotion: 'reduce' })
    await page.setViewportSize({ width, height: 900 })
    const found = await page.evaluate(async () => {
      const { violations } = await window.axe.run()
      const { scrollWidth, clientWidth } = document.documentElement
      const sideways = scrollWidth > clientWidth ? ['the page scrolls sideways'] : []
      return [
        ...sideways,
        ...violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
      ]
    })
    faults.push(...found.map((fault) => `${colorScheme}: ${fault}`))
  }
  return faults
}

/** The names of the controls that the Tab key passes, up to the one named `last`. A keyboard trap never gets there. */
export async function tabTo(page: Page, last: string) {
  const passed: string[] = []
  while (passed.at(-1) !== last && passed.length < 200) {
    await page.keyboard.press('Tab')
    passed.push(
      await page.evaluate(() => {
        const element = document.activeElement
        return element.ariaLabel ?? (element.closest('label') ?? element).textContent
      }),
    )
  }
  return passed
}
