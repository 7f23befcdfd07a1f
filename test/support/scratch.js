import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

/**
 * A folder with these files, for one test. Under `parent: '.scratch'`, they can import the package and its
 * dependencies.
 */
export function scratchFolder(t, files = {}, parent = tmpdir()) {
  mkdirSync(parent, { recursive: true })
  const folder = mkdtempSync(join(parent, 'passkey-vault-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }))
  for (const [name, contents] of Object.entries(files)) writeInto(folder, name, contents)
  return folder
}

function writeInto(folder, name, contents) {
  mkdirSync(dirname(join(folder, name)), { recursive: true })
  writeFileSync(join(folder, name), contents)
}
