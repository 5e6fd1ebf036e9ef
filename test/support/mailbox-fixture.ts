import { readFileSync } from 'node:fs'
import { expect } from 'vitest'
import { openDevice } from './mailbox.ts'

const read = (name: string) => readFileSync(new URL(`../fixtures/mailbox-1/${name}`, import.meta.url), 'utf8')

export const FIXTURE = { ...JSON.parse(read('mailbox.json')), sql: read('postgres.sql') }

/** Checks that a reader finds the fixture's session at this address, whole. */
export async function openFixtureSession(url: string) {
  const { session, notes, errors } = openDevice(url, { key: FIXTURE.readOnlyKey })
  expect(await session.whenCaughtUp()).toBe('synced')
  expect(await session.merkleRoot()).toBe(FIXTURE.root)
  expect(notes.getText()).toBe(`${'😀'.repeat(19)} and a long line ${'la '.repeat(400)}`)
  expect((await session.listDocuments()).map(({ id }) => id)).toEqual(['list', 'notes'])
  const list = session.openJsonDoc('list')
  await list.loaded
  expect(list.root()).toEqual({ items: ['milk', 'bread'] })
  const attachments = await session.attachments.list()
  const blobs = await Promise.all(attachments.map(({ id }) => session.attachments.get(id)))
  expect(await Promise.all(blobs.map((blob) => blob.text()))).toEqual(['Another', 'An attachment'])
  expect(errors).toEqual([])
}
