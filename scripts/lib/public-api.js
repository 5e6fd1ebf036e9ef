import ts from 'typescript'

const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed })

/**
 * Describes each declaration file of `files` in text that changes only when its API does: the exports by name,
 * then the types that they mention but that no entry exports. Comments and the layout of chunks play no part.
 */
export function describeEntries(files) {
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022 })
  const checker = program.getTypeChecker()
  const follow = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
  const exportsOf = (file) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
  const exported = new Set(files.flatMap(exportsOf).map(follow))

  function statementsOf(symbol) {
    return (symbol.declarations ?? [])
      .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
      .filter((node) => node.parent && ts.isSourceFile(node.parent))
      .filter(({ parent }) => !program.isSourceFileFromExternalLibrary(parent))
      .filter(({ parent }) => !program.isSourceFileDefaultLibrary(parent))
  }

  function print(symbol) {
    return statementsOf(symbol)
      .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
      .join('\n')
      .replace(/^(export )?(declare )?/gm, '')
      .replace(/(?<=\w)\$\d+\b/g, '')
  }

  return files.map((file) => {
    const own = exportsOf(file).sort((a, b) => (a.name < b.name ? -1 : 1))
    const reached = new Set(own.map(follow))
    const visit = (node) => {
      const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
      if (symbol && !exported.has(follow(symbol))) reached.add(follow(symbol))
      ts.forEachChild(node, visit)
    }
    for (const symbol of reached) statementsOf(symbol).forEach(visit)
    const mentioned = [...reached].filter((symbol) => !exported.has(symbol)).map(print)
    return [
      `// Exports: ${own.map(({ name }) => name).join(', ')}`,
      ...own.map((symbol) => `export ${print(follow(symbol))}`),
      ...mentioned.filter(Boolean).sort(),
      '',
    ]
      .join('\n\n')
      .replace(/\n+$/, '\n')
  })
}
