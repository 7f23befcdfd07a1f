/// <reference types="node" />
import { randomUUID } from 'node:crypto'
import { mkdir, open, readFile, readdir, rename, rm, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { invalid } from '../errors.js'
import { ignore } from '../platform/waiting.js'
import { IS_FULL, remoteFailure } from '../remote/failures.js'
import { adapterOf, type Remote } from '../remote/remote.js'

/** A temporary file of this age belongs to a server that was killed. */
const ABANDONED_AFTER = 3_600_000
const TEMPORARY = /^\.[0-9a-f-]{36}\.tmp$/
/** Windows and some network file systems can't flush a folder, and one above ours may not be ours to open. */
const CANNOT_FLUSH = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'EISDIR', 'EPERM', 'EACCES', 'EBADF', 'EROFS']

/** Keeps objects in a folder, which it makes if need be. A put is atomic, and on disk when it resolves. */
export function folderRemote(path: string): Remote {
  if (typeof path !== 'string' || !path) throw invalid('path must be the path of a folder.')
  const root = resolve(path)

  return adapterOf({
    list: (space) => list(join(root, space)).catch(failed),
    async get(space, name) {
      const buffer = await readFile(join(root, space, name)).catch(unlessMissing).catch(failed)
      return buffer && new Uint8Array(buffer)
    },
    put: (space, name, bytes) => put(join(root, space), name, bytes).catch(failed),
    delete: (space, name) => rm(join(root, space, name), { force: true }).catch(failed)
  })
}

async function list(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch(unlessMissing) ?? []
  for (const path of names.filter((name) => TEMPORARY.test(name)).map((name) => join(folder, name))) {
    await stat(path).then(({ mtimeMs }) => Date.now() - mtimeMs > ABANDONED_AFTER ? rm(path) : undefined).catch(ignore)
  }
  return names
}

async function put(folder: string, name: string, bytes: Uint8Array): Promise<void> {
  const isNew = await mkdir(folder, { recursive: true, mode: 0o700 }) !== undefined
  // Its name is not hex, so no listing shows it.
  const temporary = join(folder, `.${randomUUID()}.tmp`)
  try {
    await flush(temporary, bytes)
    await rename(temporary, join(folder, name))
  } catch (error) {
    await rm(temporary, { force: true })
    throw error
  }
  // A name is on disk only once its folder is. Another put may have just made this one, so its parent is flushed too.
  for (const path of withAncestors(folder).slice(0, isNew ? undefined : 2)) {
    await flush(path).catch((error: unknown) => { if (!CANNOT_FLUSH.includes(codeOf(error))) throw error })
  }
}

function withAncestors(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...withAncestors(dirname(path))]
}

/** Writes a new file to disk, or with no `bytes` a folder's entries. */
async function flush(path: string, bytes?: Uint8Array): Promise<void> {
  const file = await open(path, bytes ? 'wx' : 'r', 0o600)
  try {
    if (bytes) await file.writeFile(bytes)
    await file.sync()
  } finally {
    await file.close()
  }
}

function codeOf(error: unknown): string {
  return String((error as NodeJS.ErrnoException).code)
}

function unlessMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error
}

function failed(error: unknown): never {
  if (['ENOSPC', 'EDQUOT'].includes(codeOf(error))) throw remoteFailure('The disk is full.', IS_FULL, error)
  throw remoteFailure('The folder could not be used. See the cause.', undefined, error)
}
