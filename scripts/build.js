// Builds dist: one ES module per source file, their types, and the two single-file builds.
import { execFileSync } from 'node:child_process'
import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'
import { rolldown } from 'rolldown'
import { deflateWasm } from './deflate-wasm.js'
import { trimBundled } from './trim-bundled.js'

process.chdir(join(import.meta.dirname, '..'))
rmSync('dist', { recursive: true, force: true })

const singleFiles = await rolldown({
  input: 'src/index.ts',
  platform: 'browser',
  plugins: [trimBundled, deflateWasm],
  // libsodium asks for its own URL, but has its WebAssembly inline and fetches nothing.
  transform: { target: 'es2022', define: { 'import.meta.url': '""' } }
})
const single = {
  codeSplitting: false,
  minify: true,
  comments: false,
  sourcemap: true,
  sourcemapExcludeSources: true,
  postBanner: '/*! passkey-vault, MIT. Bundled packages: see THIRD-PARTY-LICENSES.txt */'
}
const { output: [{ moduleIds }] } = await singleFiles.write({ ...single, format: 'esm', file: 'dist/index.min.js' })
await singleFiles.write({ ...single, format: 'iife', name: 'PasskeyVault', file: 'dist/index.global.min.js' })

// Unbundled, so that an app's bundler can leave out whole files.
await build({
  entryPoints: ['src/**/*.ts'], format: 'esm', outdir: 'dist', target: 'es2022', sourcemap: true, logLevel: 'warning'
})

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const typesOnly = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--outDir', 'dist']
execFileSync(process.execPath, [tsc, ...typesOnly], { stdio: 'inherit' })

writeFileSync(
  'dist/index.global.min.d.ts', "declare global {\n  const PasskeyVault: typeof import('./index.js')\n}\nexport {}\n"
)

const bundled = new Set(moduleIds.filter((path) => !path.startsWith('\0')).flatMap((path) =>
  path.replaceAll('\\', '/').match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []))
const notices = [...bundled].sort().map((folder) => {
  const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name))
  return `${folder.split('node_modules/').pop()}\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`
})
writeFileSync('dist/THIRD-PARTY-LICENSES.txt', notices.join(`\n${'-'.repeat(72)}\n\n`))
