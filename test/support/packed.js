// The package as an app gets it.
import { execFile } from 'node:child_process'
import { cpSync, readFileSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/setup.js'
import { scratchFolder } from './scratch.js'

export const TOOLS = join(root, 'tools')
export const bin = (name) => join(TOOLS, 'node_modules/.bin', name)
export const tool = (name) => join(root, 'node_modules/.bin', name)
// Without npm's own variables, which would point a child npm back at this checkout.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) =>
  !/^npm_(config_local_prefix|package_|lifecycle_)/.test(name)))
export const run = (cwd, command, ...args) => new Promise((resolve, reject) =>
  execFile(command, args, { cwd, env }, (error, out, err) =>
    error ? reject(new Error(`${command} ${args.join(' ')}\n${out}${err}`)) : resolve(out)))

export const filesIn = (folder) => new Map(readdirSync(folder, { recursive: true })
  .filter((name) => statSync(join(folder, name)).isFile()).map((name) =>
    [`/${name}`, readFileSync(join(folder, name))]))

/** The working tree in a folder of its own, as packing here would rebuild dist under the other tests. */
export function copyOfCheckout(t) {
  const folder = scratchFolder(t)
  for (const name of [
    'src', 'scripts', 'docs', 'package.json', 'package-lock.json', 'tsconfig.json', 'README.md', 'LICENSE', '.gitignore'
  ]) {
    cpSync(join(root, name), join(folder, name), { recursive: true })
  }
  return folder
}

/** Gives the tarball's path. */
export async function pack(t) {
  const copy = copyOfCheckout(t)
  await run(copy, 'ln', '-s', join(root, 'node_modules'))
  return join(copy, (await run(copy, 'npm', 'pack', '--silent')).trim())
}

/** Apps that `appWith` makes find the packed package in `installed`, and the tools one folder up. */
export async function appsAmongTools(t) {
  const manifest = { 'package.json': '{ "type": "module", "private": true }' }
  const installed = scratchFolder(t, manifest, join(TOOLS, 'apps'))
  await run(installed, 'npm', 'install', '--prefer-offline', await pack(t))
  return { installed, appWith: (files) => scratchFolder(t, { ...manifest, ...files }, installed) }
}
