// Compiles snippets as an app would.
import { join, relative } from 'node:path'
import ts from 'typescript'
import { scratchFolder } from './scratch.js'

/** What snippets take as given. */
const CONTEXT = `
  declare const keys: import('passkey-vault').LockKey, bobsKeys: typeof keys
  declare const friends: import('passkey-vault').PublicKey[], alice: typeof friends[0]
  declare const session: import('passkey-vault').Session
  declare const pasted: string, password: string, localID: string, fromCarol: string
  declare const file: File, fileHandle: FileSystemFileHandle
  declare const app: { all(path: string, handler: unknown): void }
  declare const remote: import('passkey-vault').Remote
  declare const account: { publicKey: string }
  declare function ask(question: string): Promise<string>
  declare function render(value: unknown): void
  declare function post(path: string, body?: unknown): Promise<any>`

/** With `source`, the package is the one whose src is in that folder. */
export function typeErrorsIn(t, snippets, source) {
  const files = { 'context.d.ts': CONTEXT, ...snippets }
  const folder = scratchFolder(t, files, '.scratch')
  const entries = source &&
    { 'passkey-vault': [`${source}/src/index.ts`], 'passkey-vault/*': [`${source}/src/*/index.ts`] }
  const program = ts.createProgram(Object.keys(files).map((name) => join(folder, name)), {
    strict: true,
    skipLibCheck: true,
    types: [],
    module: ts.ModuleKind.Preserve,
    moduleDetection: ts.ModuleDetectionKind.Force,
    target: ts.ScriptTarget.ES2022,
    jsx: ts.JsxEmit.ReactJSX,
    paths: entries
  })
  return Object.keys(files).flatMap((name) => {
    const file = program.getSourceFile(join(folder, name))
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map((error) => ({
      file: relative(folder, file.fileName),
      line: file.text.split('\n')[file.getLineAndCharacterOfPosition(error.start).line],
      message: ts.flattenDiagnosticMessageText(error.messageText, ' ')
    }))
  })
}
