import { useTextDoc } from 'reconverge/svelte'
import { render } from 'svelte/server'
import { expect, test } from 'vitest'

test('a store with no session provided says what is missing', () => {
  expect(() => render(() => void useTextDoc('notes'), { context: new Map() }).body).toThrow(
    'need provideSession()',
  )
})
