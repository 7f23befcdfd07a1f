import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import sodium from 'libsodium-wrappers'

const WRAPPERS = 'node_modules/libsodium-wrappers/dist/modules-esm/libsodium-wrappers.mjs'
/** The wrappers' list of function names with the list of their functions, and its lists of constants. */
const FUNCTIONS = /\[("crypto_[\w",]+)\],(\w+)=\[([\w$,]+)\]/
const CONSTANTS = /\[("SODIUM_[\w",]+)\]/g

/** The words of our source, and the functions with which the wrappers test themselves at start-up. */
function namesInUse() {
  const files = readdirSync('src', { recursive: true }).filter((name) => name.endsWith('.ts'))
  const ownCalls = readFileSync(WRAPPERS, 'utf8').match(/(?<=\.)(crypto|randombytes)_\w+/g)
  return new Set([...files.flatMap((name) => readFileSync(join('src', name), 'utf8').match(/\w+/g) ?? []), ...ownCalls])
}

/** libsodium's loader, without the names of WebAssembly exports that nothing calls. */
async function trimLoader(source) {
  await sodium.ready
  // A wrapper's own code names the exports that it needs, and a constant is read from the export of its name.
  const needed = new Set([...namesInUse()].flatMap((name) =>
    [name, `_${name.toLowerCase()}`, ...String(sodium[name]).match(/\w+/g) ?? []]))
  return source.replace(/\w+\.(_crypto_\w+)=\w+\.[\w$]+,/g, (assignment, name) => needed.has(name) ? assignment : '')
}

function trimWrappers(source) {
  if (!FUNCTIONS.test(source) || !source.match(CONSTANTS)) {
    throw new Error('libsodium-wrappers no longer has the form that this plugin knows.')
  }
  const used = namesInUse()
  const keep = (names, items = names) => items.split(',').filter((_, i) => used.has(JSON.parse(names.split(',')[i])))
  return source
    .replace(FUNCTIONS, (_, names, variable, functions) => `[${keep(names)}],${variable}=[${keep(names, functions)}]`)
    .replace(CONSTANTS, (_, names) => `[${keep(names)}]`)
}

/**
 * A plugin for the single-file builds. It leaves out cborg's encoder, a second copy of @noble/hashes, and the
 * parts of libsodium's JavaScript that the source never uses. The WebAssembly stays whole.
 */
export const trimBundled = {
  name: 'trim-bundled',
  resolveId(name) {
    if (name === 'cborg') return join(process.cwd(), 'node_modules/cborg/lib/decode.js')
    if (name.startsWith('@noble/hashes/')) return this.resolve(name, join(process.cwd(), 'src/index.ts'))
  },
  async transform(source, path) {
    if (path.endsWith('libsodium-wrappers.mjs')) return { code: trimWrappers(source), map: null }
    if (path.endsWith('libsodium.mjs')) return { code: await trimLoader(source), map: null }
  }
}
