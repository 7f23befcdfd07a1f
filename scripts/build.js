// Builds dist: one ES module per source file, their types, and the two single-file builds.
import { execFileSync } from 'node:child_process'
import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'
import { deflateWasm } from './deflate-wasm.js'
import { trimBundled } from './trim-bundled.js'

process.chdir(join(import.meta.dirname, '..'))
rmSync('dist', { recursive: true, force: true })

const common = { target: 'es2022', sourcemap: true, logLevel: 'warning' }
const single = {
  ...common,
  entryPoints: ['src/index.ts'],
  bundle: true,
  minify: true,
  metafile: true,
  plugins: [deflateWasm, trimBundled],
  legalComments: 'none',
  sourcesContent: false,
  banner: { js: '/*! passkey-vault, MIT. Bundled packages: see THIRD-PARTY-LICENSES.txt */' }
}

const [{ metafile }] = await Promise.all([
  build({ ...single, format: 'esm', outfile: 'dist/index.min.js' }),
  build({
    ...single,
    format: 'iife',
    globalName: 'PasskeyVault',
    outfile: 'dist/index.global.min.js',
    // libsodium asks for its own URL, but has its WebAssembly inline and fetches nothing.
    define: { 'import.meta.url': '""' }
  }),
  // Unbundled, so that an app's bundler can leave out whole files.
  build({ ...common, entryPoints: ['src/**/*.ts'], format: 'esm', outdir: 'dist' })
])

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const typesOnly = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--outDir', 'dist']
execFileSync(process.execPath, [tsc, ...typesOnly], { stdio: 'inherit' })

const bundled = new Set(Object.keys(metafile.inputs).flatMap((path) => path.match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []))
const notices = [...bundled].sort().map((folder) => {
  const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name))
  return `${folder.split('node_modules/').pop()}\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`
})
writeFileSync('dist/THIRD-PARTY-LICENSES.txt', notices.join(`\n${'-'.repeat(72)}\n\n`))
