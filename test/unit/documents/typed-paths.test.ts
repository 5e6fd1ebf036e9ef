import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { expect, test } from 'vitest'

test('the compiler takes the right paths and values of a JsonDoc, and refuses wrong ones', () => {
  const file = fileURLToPath(new URL('typed-paths.ts', import.meta.url))
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile)
  const { options } = ts.convertCompilerOptionsFromJson({ ...config.compilerOptions, types: [] }, '.')
  const program = ts.createProgram([file], options)
  const problems = program.getSemanticDiagnostics(program.getSourceFile(file))
  expect(ts.formatDiagnostics(problems, ts.createCompilerHost(options))).toBe('')
})
