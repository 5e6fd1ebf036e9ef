import { join } from 'node:path'
import ts from 'typescript'
import { beforeAll, expect, test } from 'vitest'
import { entries, ROOT } from '../../scripts/lib/entries.js'
import * as reconverge from '../../src/index.ts'
import { readPage } from '../support/docs.ts'

const PAGE = readPage('docs/api.md')

/** The names that each part of the page must list, and may list no others, as the source declares them. */
let declared: Record<string, string[]>

beforeAll(() => {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile)
  const main = join(ROOT, 'src/index.ts')
  const program = ts.createProgram([main], ts.parseJsonConfigFileContent(config, ts.sys, ROOT).options)
  const checker = program.getTypeChecker()
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(main)))
  const symbolOf = (name: string) => checker.getAliasedSymbol(exported.find((it) => it.name === name))
  const typeOf = (name: string) => checker.getDeclaredTypeOfSymbol(symbolOf(name))
  const isPublic = (member: ts.Symbol) =>
    /^[a-z]/i.test(member.name) && !member.getJsDocTags().some(({ name }) => name === 'internal')
  const namesIn = (type: ts.Type) =>
    type
      .getProperties()
      .filter(isPublic)
      .map(({ name }) => name)
  const members = (name: string, except: string[] = []) =>
    namesIn(typeOf(name)).filter((it) => !except.includes(it))
  const valuesOf = (name: string, field: string) =>
    (checker.getTypeOfSymbol(typeOf(name).getProperty(field)) as ts.UnionType).types.map(({ value }) => value)
  const clientStatics = namesIn(checker.getTypeOfSymbol(symbolOf('Client'))).filter(
    (it) => it !== 'prototype',
  )
  // `subscribe` is described once, at the top of the page.
  declared = {
    'API reference: Import': entries.map(({ name }) => name),
    'Client: Config': [
      ...members('ClientConfig', ['sync']),
      ...members('SyncConfig').map((it) => `sync.${it}`),
    ],
    'Client: Member': [...members('Client'), ...clientStatics.map((it) => `Client.${it}`)],
    'Session: Member': members('Session', ['subscribe']),
    'Session: Status': members('SessionStatus'),
    'Session: Event': valuesOf('SessionEvent', 'type'),
    'SyncManager: Member': members('SyncManager'),
    'Attachments: Member': members('Attachments'),
    'Versions: Member': members('Versions'),
    'Documents: Every `CollaborativeDoc`': members('CollaborativeDoc'),
    'Documents: `TextDoc`': members('TextDoc', members('CollaborativeDoc')),
    'Documents: `RichTextDoc`': ['TextDoc', ...members('RichTextDoc', members('TextDoc'))],
    'Documents: `JsonDoc`': members('JsonDoc', members('CollaborativeDoc')),
    'Errors: Code': valuesOf('SdkError', 'code'),
  }
})

/** The name that starts each code span: `a` and `d` in "`a(b, c)`, `d { e }`". */
const namesInCode = (text: string) =>
  [...text.matchAll(/`([\w./]*)[^`]*`/g)].flatMap(([, name]) => name || [])

/**
 * What each table lists in its first column, by "heading: title of that column". A name in another column or in
 * prose doesn't count. The table of kinds is the exception: each of its rows is a list of members.
 */
function listedIn(page: string): Record<string, string[]> {
  const listed: Record<string, string[]> = {}
  let [heading, title] = ['', '']
  for (const line of page.split('\n')) {
    heading = line.match(/^#+ (.*)/)?.[1] ?? heading
    const [, first, second] = line.startsWith('|') ? line.split('|').map((cell) => cell.trim()) : []
    if (first === undefined) title = ''
    else if (!title) title = first
    else if (title === 'Kind') listed[`${heading}: ${first}`] = namesInCode(second)
    else listed[`${heading}: ${title}`] = [...(listed[`${heading}: ${title}`] ?? []), ...namesInCode(first)]
  }
  return listed
}

function faultsIn(page: string): string[] {
  const listed = listedIn(page)
  return Object.keys({ ...declared, ...listed }).flatMap((part) => {
    const [wanted = [], found = []] = [declared[part], listed[part]]
    return [
      ...wanted.filter((name) => !found.includes(name)).map((name) => `${part} lacks ${name}`),
      ...found.filter((name) => !wanted.includes(name)).map((name) => `${part} has unknown ${name}`),
    ]
  })
}

test('the tables of the API reference list exactly the entries, options, members, events and codes', () => {
  expect(faultsIn(PAGE)).toEqual([])
})

test('taking out any one row is noticed', () => {
  const lines = PAGE.split('\n')
  const rows = lines.filter((line, index) => line.startsWith('| ') && lines[index - 1].startsWith('|'))
  expect(rows.length).toBeGreaterThan(80)
  const faultsWithout = (text: string) =>
    faultsIn(PAGE.replace(text, '')).filter((it) => !faultsIn(PAGE).includes(it))
  expect(rows.filter((row) => faultsWithout(`${row}\n`).length === 0)).toEqual([])
})

test('so is taking one member out of a row that lists several', () => {
  expect(faultsIn(PAGE.replace('`export({ attachments })`, ', ''))).toEqual(['Session: Member lacks export'])
  const inRows = [...PAGE.matchAll(/(?<=^\| [^|]*)`\w[^`|]*`/gm)]
  expect(inRows.length).toBeGreaterThan(120)
  const unnoticed = inRows.filter(
    ({ 0: code, index }) => faultsIn(PAGE.slice(0, index) + PAGE.slice(index + code.length)).length === 0,
  )
  expect(unnoticed.map(([code]) => code)).toEqual([])
})

test('every export and every method of Awareness is named as code, or has a heading', () => {
  const named = [...namesInCode(PAGE), ...[...PAGE.matchAll(/^#+ (.*)/gm)].map(([, title]) => title)]
  expect(Object.keys(reconverge).filter((name) => !named.includes(name))).toEqual([])
  const presence = namesInCode(PAGE.split('## Presence')[1].split('\n## ')[0])
  const methods = Object.getOwnPropertyNames(reconverge.Awareness.prototype)
  expect(methods.filter((name) => !presence.includes(name))).toEqual(['constructor', 'subscribe'])
})
