// The gzipped sizes that the tests limit and the benchmark prints.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { root } from './setup.js'

export const CORE = "export { create, auth, getKeys, encrypt, decrypt, signData, verify } from 'passkey-vault'"

export const SESSION = "import { createSession } from 'passkey-vault'; await createSession().store()"

export const gzipped = (contents) => gzipSync(contents, { level: 9 }).length
export const singleFileSize = () => gzipped(readFileSync(join(root, 'dist/index.min.js')))

/**
 * Bundles an app. Gives the size and the source files of what it loads up front, and of what it loads later.
 * The lazy chunks that are named in `also` count as up front.
 */
export async function measureApp(contents, also = []) {
  const { outputFiles, metafile: { outputs } } = await build({
    stdin: { contents, resolveDir: root }, absWorkingDir: root, outdir: 'app', format: 'esm',
    bundle: true, splitting: true, minify: true, metafile: true, write: false
  })
  const first = new Set(Object.keys(outputs).filter((path) =>
    ['stdin', ...also].includes(/\w+(?=-|\.js)/.exec(path)[0])))
  for (const name of first) {
    outputs[name].imports.filter(({ kind }) => kind === 'import-statement').forEach(({ path }) => first.add(path))
  }
  const summary = (names) => ({
    size: names.reduce((sum, name) => sum + gzipped(outputFiles.find(({ path }) => path === join(root, name)).contents),
      0),
    sources: names.flatMap((name) =>
      Object.entries(outputs[name].inputs).filter(([, { bytesInOutput }]) => bytesInOutput).map(([path]) => path))
  })
  return { upFront: summary([...first]), lazy: summary(Object.keys(outputs).filter((name) => !first.has(name))) }
}
