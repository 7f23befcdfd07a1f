// What a rotation does in the old spaces, where a thief may be at work too.
import type { LockKey } from '../keys/lock-key.js'
import { exclusively } from '../platform/exclusive.js'
import { notReadBack } from '../remote/remote.js'
import { spaceOf } from '../remote/space.js'
import type { StoreName } from '../store/cipher.js'
import { mayHaveReplica, type Replica } from '../store/replica.js'
import { changeNotes, prepare, readNotes } from '../sync/bookkeeping.js'
import { heldIn, type Note } from '../sync/notes.js'
import { namedIn, readNotices } from '../sync/notices.js'
import { packCipher } from '../sync/pack.js'
import { pull } from '../sync/pull.js'
import { linkOf } from '../sync/round.js'
import { syncLockOf } from '../sync/syncer.js'
import { isVersioned, withReplica, type Reach } from './stores.js'

/** How many names a pull has changed and deleted on this device. */
export interface PulledCounts {
  store: string
  changed: number
  deleted: number
  /** Packs that were listed but could not be read. What they hold stays behind. */
  unreadable: number
}

/** Receives only. Notices, damage and objects that never come don't stop it, but a remote that fails does. */
export async function pullOld(
  keys: LockKey,
  name: StoreName,
  { remote, signal }: Reach
): Promise<Omit<PulledCounts, 'store'>> {
  const counts = { changed: 0, deleted: 0, unreadable: 0 }
  if ((await spaceOf(remote, packCipher(keys, name).space, signal).list()).length === 0) return counts
  await withReplica(keys, name, true, (replica) => exclusively(syncLockOf(replica), signal, async () => {
    replica.subscribe(({ type, keys: names }) => { counts[type === 'delete' ? 'deleted' : 'changed'] += names.length })
    await prepare(replica)
    const { notes, missing } = await pull(linkOf(replica, remote, { signal }), true)
    counts.unreadable = missing + [...notes.values()].filter(({ state }) => state === 'damaged').length
  }))
  return counts
}

/** Stops whatever on this device may still sync the old store. */
export async function noteReplaced(replica: Replica, by: string): Promise<void> {
  if (await isVersioned(replica)) await changeNotes(replica, (notes) => notes.set(by, { state: 'notice', name: by, by }))
}

/** Puts a notice into one old space, unless it is there. Gives the public keys that all its notices name. */
export async function postNotice(keys: LockKey, name: StoreName, by: string, { remote, signal }: Reach): Promise<string[]> {
  return withReplica(keys, name, true, async (replica) => {
    const link = linkOf(replica, remote, { signal })

    async function look(): Promise<[isThere: boolean, named: string[]]> {
      const listed = await link.space.list()
      const notes = await readNotices(link, listed, await readNotes(replica))
      const isOurs = (note?: Note) => note?.state === 'notice' && note.by === by
      return [listed.some((object) => isOurs(notes.get(object))), namedIn(notes)]
    }

    const [wasThere, before] = await look()
    if (wasThere) return before
    const [object, bytes] = link.packs.sealNotice(by)
    await link.space.put(object, bytes)
    // Read back by name, as junk could crowd it out of what `look` reads.
    if (await link.packs.fetchNotice(link.space, object) !== by) throw notReadBack()
    await changeNotes(replica, (notes) => notes.set(object, { state: 'notice', name: object, by }))
    // Of two devices that rotate at once, at least one sees the other's notice now.
    return (await look())[1]
  })
}

/** Deletes the packs that this device has read, and so has moved. Any other stays. */
export async function deleteMoved(keys: LockKey, name: StoreName, { remote, signal }: Reach): Promise<void> {
  if (!await mayHaveReplica(keys, name)) return
  await withReplica(keys, name, true, async (replica) => {
    const { space } = linkOf(replica, remote, { signal })
    for (const pack of heldIn(await readNotes(replica))) {
      for (const object of [pack.name, ...pack.parts]) await space.delete(object)
      await changeNotes(replica, (notes) => notes.delete(pack.name))
    }
  })
}
