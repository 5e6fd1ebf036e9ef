import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { ROOT } from '../../scripts/lib/entries.js'
import { blocksOf, PAGES, readPage } from '../support/docs.ts'

const prose = (page: string) => readPage(page).replace(/^```.*?^```/gms, '')

function typeErrors(programs: Record<string, string>): string[] {
  const sources = new Map(Object.entries(programs).map(([name, code]) => [join(ROOT, name), code]))
  const { compilerOptions } = JSON.parse(readFileSync(join(ROOT, 'tsconfig.json'), 'utf8'))
  const { options } = ts.convertCompilerOptionsFromJson({ ...compilerOptions, baseUrl: ROOT }, ROOT)
  const host = ts.createCompilerHost(options)
  const { readFile, fileExists } = host
  host.readFile = (name) => sources.get(name) ?? readFile(name)
  host.fileExists = (name) => sources.has(name) || fileExists(name)
  const program = ts.createProgram([...sources.keys()], options, host)
  return [...sources.keys()].flatMap((name) =>
    ts
      .getPreEmitDiagnostics(program, program.getSourceFile(name))
      .map(
        ({ messageText }) =>
          `${name.slice(ROOT.length)}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
      ),
  )
}

test('the code in the README, the guide, and the pages on React, y-webrtc, attachments and versions type-checks', () => {
  const errors = typeErrors({
    'readme.ts': blocksOf('README.md', 'js').join('\n'),
    'guide.ts': blocksOf('docs/guide.md', 'ts').join('\n'),
    'moving.ts': blocksOf('docs/from-y-webrtc.md', 'ts').join('\n'),
    'client.ts': blocksOf('docs/frameworks.md', 'ts')[0],
    'App.tsx': blocksOf('docs/frameworks.md', 'tsx')[0],
    'attachments.ts': blocksOf('docs/attachments.md', 'ts').join('\n'),
    'versions.ts': blocksOf('docs/versions.md', 'ts').join('\n'),
    'wrong.ts': `import { Client } from 'reconverge'\nnew Client({ userName: 1 })`,
  })
  expect(errors).toEqual([expect.stringContaining('wrong.ts')])
}, 180_000)

test.each(PAGES)('every link and source path in %s leads somewhere', (page) => {
  const anchorsOf = (file: string) =>
    [...prose(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const links = [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
  const broken = links.filter(([, path, anchor]) => {
    const file = path ? join(dirname(page), path) : page
    return !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor))
  })
  const paths = [...prose(page).matchAll(/`((?:src|test|scripts|demo)\/[a-z\d./-]*)`/g)]
  const missing = paths.filter(([, path]) => !path.includes('dist') && !existsSync(join(ROOT, path)))
  expect([...broken, ...missing].map(([text]) => text)).toEqual([])
})

test('the README lists every page', () => {
  expect(PAGES.slice(1).filter((page) => !readPage('README.md').includes(`](${page})`))).toEqual([])
})
