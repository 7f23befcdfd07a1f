// Reads an identity's record from a remote, and stores nothing. It belongs to the lazy chunk of after-prompt.ts.
import { throwIfCancelled } from '../errors.js'
import type { Handle } from '../passkeys/user-handle.js'
import type { Identity } from '../records/record.js'
import { lockerOf, type PRFResult } from '../passkeys/seeds.js'
import type { LockKey } from '../keys/lock-key.js'
import { readUint, type Bytes } from '../platform/bytes.js'
import { parseJSONBytes } from '../platform/text.js'
import { anyOf, ignore, within } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import { spaceOf, type Space } from '../remote/space.js'
import { mergeAll, valuesOf, type Register } from '../versions/register.js'
import { LEDGER, RECORD_PATIENCE, readLedger, recordIn, type Ledger } from './ledger.js'
import { readLocker } from './locker.js'
import { fetchEach, fetchNotices, isPackName, packCipher, type PackCipher } from '../sync/pack.js'

export function fetchWrappedSeed(
  remote: Remote,
  handle: Handle,
  result: PRFResult,
  signal: AbortSignal
): Promise<string | undefined> {
  return readLocker(spaceOf(remote, lockerOf(handle, result) as string, signal))
}

/** What a remote says of some keys. */
export interface RemoteRecord {
  /** It may list no passkey. */
  record?: Identity
  /** The public keys that its notices name. */
  replacedBy: string[]
}

/** Gives as much as the remote tells within a few seconds. Only the signal makes it reject. */
export async function fetchRecord(remote: Remote, keys: LockKey, callerSignal: AbortSignal): Promise<RemoteRecord> {
  const done = new AbortController()
  const { signal, release } = anyOf(callerSignal, done.signal)
  const packs = packCipher(keys, LEDGER)
  const space = spaceOf(remote, packs.space, signal)
  const listing = space.list()
  const soon = <T>(work: Promise<T>) => within(RECORD_PATIENCE, work.catch(ignore), ignore)
  const [replacedBy = [], ledger] = await Promise.all([
    soon(listing.then((listed) => fetchNotices(packs, space, listed))),
    soon(listing.then((listed) => fetchLedger(packs, space, listed)))
  ])
  done.abort()
  release()
  throwIfCancelled(callerSignal)
  return { replacedBy, record: ledger && recordIn(ledger, keys) }
}

async function fetchLedger(packs: PackCipher, space: Space, listed: string[]): Promise<Ledger> {
  const registers = new Map<string, Register>()
  for await (const [, pack] of fetchEach(packs, space, listed.filter(isPackName))) {
    if (typeof pack !== 'string') mergeAll(registers, pack.registers)
  }
  return readLedger([...registers].map(([name, register]) => [name, valuesOf(register).map(textIn)]))
}

/** The ledger's values are all text, which an entry's JSON holds as it is. So the store's decoder needn't be loaded. */
function textIn(entry: Bytes): unknown {
  return (parseJSONBytes(entry.subarray(4, 4 + readUint(entry, 0, 4))) as unknown[] | null | undefined)?.[1]
}
