// Accounts and sign-ins in one JSON file.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

export function openDatabase(folder) {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const read = (name) => existsSync(join(folder, name)) ? readFileSync(join(folder, name)) : undefined

  /** A crash leaves the old file or the new one, never a part. */
  function write(name, contents) {
    writeFileSync(join(folder, 'next'), contents, { flush: true })
    renameSync(join(folder, 'next'), join(folder, name))
  }

  const saved = JSON.parse(read('data.json') ?? '{}')
  const tables = {
    accounts: new Map(saved.accounts), credentials: new Map(saved.credentials), signIns: new Map(saved.signIns)
  }
  return {
    ...tables,
    save: () => write('data.json', JSON.stringify(tables, (_, value) => value instanceof Map ? [...value] : value))
  }
}
