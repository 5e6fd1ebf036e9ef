import { createElement } from 'react'
import { renderToString } from 'react-dom/server'
import { Client } from 'reconverge'
import { SessionProvider, usePresence, useStatus, useTextDoc } from 'reconverge/react'
import { expect, test } from 'vitest'

function Notes() {
  const { value = 'no text', loaded } = useTextDoc('notes')
  return `${value}, ${loaded}, ${usePresence().length} users, ${useStatus()?.network}`
}

test('rendering on a server opens nothing', () => {
  const client = new Client()
  const page = createElement(SessionProvider, { client, sessionId: 'room' }, createElement(Notes))
  expect(renderToString(page)).toBe('no text, false, 0 users, undefined')
  expect(client.sessionIds()).toEqual([])
})

test('a hook with no provider says what is missing', () => {
  expect(() => renderToString(createElement(Notes))).toThrow('need a <SessionProvider>')
})
