/// <reference types="node" />
import { randomUUID } from 'node:crypto'
import { mkdir, open, readFile, readdir, rename, rm } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { invalid } from '../errors.js'
import { adapterOf, type Remote } from '../remote/remote.js'

/** Keeps objects in a folder, which it makes if need be. A put is atomic, and on disk when it resolves. */
export function folderRemote(path: string): Remote {
  if (typeof path !== 'string' || !path) throw invalid('path must be the path of a folder.')
  const root = resolve(path)

  return adapterOf({
    list: async (space) => await readdir(join(root, space)).catch(unlessMissing) ?? [],
    async get(space, name) {
      const buffer = await readFile(join(root, space, name)).catch(unlessMissing)
      return buffer && new Uint8Array(buffer)
    },
    async put(space, name, bytes) {
      const folder = join(root, space)
      const firstMade = await mkdir(folder, { recursive: true, mode: 0o700 })
      // Its name is not hex, so no listing shows it.
      const draft = join(folder, `.${randomUUID()}.tmp`)
      try {
        await flush(draft, bytes)
        await rename(draft, join(folder, name))
      } catch (error) {
        await rm(draft, { force: true })
        throw error
      }
      // A name is on disk only once its folder is. Another put may have just made this one, so the root is flushed too.
      const top = dirname(firstMade ?? folder)
      for (let at = folder; at !== top; at = dirname(at)) await flush(at)
      await flush(top)
    },
    delete: (space, name) => rm(join(root, space, name), { force: true })
  })
}

/** Writes a new file to disk, or with no `bytes` a folder's entries. Windows can't open a folder, and needn't. */
async function flush(path: string, bytes?: Uint8Array): Promise<void> {
  if (!bytes && process.platform === 'win32') return
  const file = await open(path, bytes ? 'wx' : 'r', 0o600)
  try {
    if (bytes) await file.writeFile(bytes)
    await file.sync()
  } finally {
    await file.close()
  }
}

function unlessMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error
}
