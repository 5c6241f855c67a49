import { readFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import ts from 'typescript'

const tidy = (text) => text.replace(/\/\*[^]*?\*\//g, '').replace(/\s+/g, ' ').replace(/;$/, '').trim()
const isOurs = (node) => !node.getSourceFile().fileName.includes('node_modules')

/** One line for each export of each entry, and for each member of every type of ours that those lead to. */
export function apiSurface() {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))
  const entries = Object.entries(exports).flatMap(([entry, target]) => (target.default?.types ?? target.types) ? [[entry, target]] : [])
  const typesOf = (target) => target.types ?? target.default.types
  const program = ts.createProgram(entries.map(([, target]) => typesOf(target)), { module: ts.ModuleKind.NodeNext, types: [] })
  const checker = program.getTypeChecker()
  const lines = new Set()
  const seen = new Set()

  const describe = (found) => {
    const symbol = found.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(found) : found
    for (const node of symbol.declarations?.filter((node) => isOurs(node) && !seen.has(node)) ?? []) {
      seen.add(node)
      if (ts.isTypeParameterDeclaration(node)) continue
      if (node.members) {
        for (const clause of node.heritageClauses ?? []) lines.add(`${symbol.name} ${tidy(clause.getText())}`)
        for (const member of node.members) lines.add(`${symbol.name}: ${tidy(member.getText())}`)
      } else {
        lines.add(tidy(node.getText()).replace(/^(export )?(declare )?/, ''))
      }
      const follow = (child) => {
        const name = child.typeName ?? child.exprName ?? (ts.isExpressionWithTypeArguments(child) && child.expression)
        const next = name && checker.getSymbolAtLocation(name)
        if (next) describe(next)
        child.forEachChild(follow)
      }
      node.forEachChild(follow)
    }
  }

  for (const [entry, target] of entries) {
    for (const symbol of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(typesOf(target))))) {
      lines.add(`${entry} exports ${symbol.name}`)
      describe(symbol)
    }
  }
  return [...lines].sort()
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) console.log(apiSurface().join('\n'))
