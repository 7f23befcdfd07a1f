// Reads an identity's ledger, notices and lockers straight from a remote. It stores nothing.
import type { LockKey } from '../keys/lock-key.js'
import { readUint, type Bytes } from '../platform/bytes.js'
import { parseJSONBytes } from '../platform/text.js'
import type { Identity } from '../records/record.js'
import type { Remote } from '../remote/remote.js'
import { spaceOf, type Space } from '../remote/space.js'
import { fetchEach, fetchNotices, isPackName, packCipher, type PackCipher } from '../sync/pack.js'
import { mergeAll, valuesOf, type Register } from '../versions/register.js'
import { LEDGER, readLedger, recordIn, type Ledger } from './ledger.js'
import { readLocker } from './locker.js'

export function readWrappedSeed(remote: Remote, locker: string, signal: AbortSignal): Promise<string | undefined> {
  return readLocker(spaceOf(remote, locker, signal))
}

/** Each answer comes by itself, so that one which is slow doesn't keep the other back. */
export function readRemoteRecord(
  remote: Remote,
  keys: LockKey,
  signal: AbortSignal
): { notices: Promise<string[]>, record: Promise<Identity | undefined> } {
  const packs = packCipher(keys, LEDGER)
  const space = spaceOf(remote, packs.space, signal)
  const listing = space.list()
  return {
    notices: listing.then((listed) => fetchNotices(packs, space, listed)),
    record: listing.then((listed) => fetchLedger(packs, space, listed)).then((ledger) => recordIn(ledger, keys))
  }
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
