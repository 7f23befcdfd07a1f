import { existsSync, readFileSync, readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import test from 'tape'
import ts from 'typescript'
import { PAGES, snippetsOf } from '../support/docs.js'
import { scratchFolder } from '../support/scratch.js'

const read = (path) => readFileSync(path, 'utf8')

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

test('every snippet type-checks', (t) => {
  const snippets = PAGES.flatMap((page) => snippetsOf(page).map((snippet, i) => ({ ...snippet, name: snippet.name ?? `${page.replace(/\W/g, '-')}-${i}.ts` })))
  // Named files are run by other tests.
  t.deepEqual(snippets.filter(({ language, name }) => /^(js|javascript|typescript)$/.test(language) && !name.endsWith('.js')), [], 'none slips by as js')
  const typed = snippets.filter(({ language }) => language.startsWith('ts'))
  const folder = scratchFolder(t, { 'context.d.ts': CONTEXT, ...Object.fromEntries(typed.map(({ name, code }) => [name, code])) }, '.scratch')
  const program = ts.createProgram(readdirSync(folder).map((name) => join(folder, name)), {
    strict: true, skipLibCheck: true, types: [], module: ts.ModuleKind.Preserve, moduleDetection: ts.ModuleDetectionKind.Force, target: ts.ScriptTarget.ES2022, jsx: ts.JsxEmit.ReactJSX
  })
  t.deepEqual(ts.getPreEmitDiagnostics(program).map(({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`), [], `${typed.length} of them`)
  t.end()
})

test('every export, error code and fault is documented', (t) => {
  const exported = (path) => [...read(path).matchAll(/{([^}]*)}/g)].flatMap(([, names]) => names.replace(/type |\w+ as /g, '').match(/\w+/g))
  const quoted = (path, pattern) => pattern.exec(read(path))[0].match(/'[\w-]+'/g)
  const missing = (page, names) => names.filter((name) => !new RegExp(`\`${name}[\`(]`).test(read(page)))
  t.deepEqual(missing('docs/api.md', [...['', 'server/', 'node/'].flatMap((entry) => exported(`src/${entry}index.ts`)), ...quoted('src/errors.ts', /VaultErrorCode =[^]*?\n\n/).map((code) => code.slice(1, -1))]), [])
  t.deepEqual(missing('docs/testing.md', [...exported('src/testing/index.ts'), ...quoted('src/testing/faults.ts', /FAULTS = [^\]]*/), ...quoted('src/testing/memory-remote.ts', /FAULTS = [^\]]*/)]), [])
  t.end()
})

test('every link leads somewhere', (t) => {
  const anchorsOf = (page) => read(page).match(/^#+ .*/gm).map((heading) => heading.replace(/^#+ /, '').toLowerCase().replace(/[^\w -]/g, '').replaceAll(' ', '-'))
  t.deepEqual(PAGES.flatMap((page) => [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page
    return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))
  }).map(([link]) => `${page}: ${link}`)), [])
  t.end()
})
