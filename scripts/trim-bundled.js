import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'

/** The wrappers' list of function names with the list of their functions, and its lists of constants. */
const FUNCTIONS = /\[("crypto_[\w",]+)\],(\w+)=\[([\w$,]+)\]/
const CONSTANTS = /\[("SODIUM_[\w",]+)\]/g

function namesInSource() {
  const files = readdirSync('src', { recursive: true }).filter((name) => name.endsWith('.ts'))
  return new Set(files.flatMap((name) => readFileSync(join('src', name), 'utf8').match(/\w+/g) ?? []))
}

/**
 * An esbuild plugin for the single-file builds. It leaves out cborg's encoder, and libsodium's JavaScript wrappers
 * whose names the source never mentions. The WebAssembly stays whole.
 */
export const trimBundled = {
  name: 'trim-bundled',
  setup(build) {
    build.onResolve({ filter: /^cborg$/ }, () => ({ path: join(process.cwd(), 'node_modules/cborg/lib/decode.js') }))
    build.onLoad({ filter: /[\\/]libsodium-wrappers\.mjs$/ }, ({ path }) => {
      const source = readFileSync(path, 'utf8')
      if (!FUNCTIONS.test(source) || !source.match(CONSTANTS)) throw new Error('libsodium-wrappers no longer has the form that this plugin knows.')
      // The wrappers call a few of their own, to test themselves at start-up.
      const used = new Set([...namesInSource(), ...source.match(/(?<=\.)(crypto|randombytes)_\w+/g)])
      const keep = (names, items = names) => items.split(',').filter((_, i) => used.has(JSON.parse(names.split(',')[i])))
      return {
        contents: source
          .replace(FUNCTIONS, (_, names, variable, functions) => `[${keep(names)}],${variable}=[${keep(names, functions)}]`)
          .replace(CONSTANTS, (_, names) => `[${keep(names)}]`)
      }
    })
  }
}
