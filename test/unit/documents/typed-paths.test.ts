import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { expect, test } from 'vitest'

const file = fileURLToPath(new URL('typed-paths.ts', import.meta.url))
const MISTAKES = "board.set('todos.0.titel', 'x')\nboard.push('views', 1)\n"

test('the compiler takes right paths and values, and its errors name wrong paths', () => {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile)
  const { options } = ts.convertCompilerOptionsFromJson({ ...config.compilerOptions, types: [] }, '.')
  const host = ts.createCompilerHost(options)
  host.readFile = (name) =>
    resolve(name) === file ? ts.sys.readFile(name) + MISTAKES : ts.sys.readFile(name)
  const program = ts.createProgram([file], options, host)
  const problems = program.getSemanticDiagnostics(program.getSourceFile(file))
  expect(problems.map((problem) => ts.formatDiagnostic(problem, host))).toEqual([
    expect.stringContaining('NoSuchPath<"todos.0.titel">'),
    expect.stringMatching(/"views".*PathMustLeadTo<readonly unknown\[\]>/s),
  ])
})
