// Reads an identity's record from a remote, and stores nothing. It belongs to the lazy chunk of after-prompt.ts.
import type { Handle } from '../identity/protection.js'
import type { Identity } from '../identity/record.js'
import { lockerOf, type PRFResult } from '../identity/seeds.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { readUint, type Bytes } from '../platform/bytes.js'
import { parseJSONBytes } from '../platform/text.js'
import { anyOf, ignore, within } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import { spaceOf } from '../remote/space.js'
import { emptyRegister, merge, valuesOf, type Register } from '../versions/register.js'
import { LEDGER, RECORD_PATIENCE, readLedger, recordIn } from './ledger.js'
import { readLocker } from './locker.js'
import { fetchEach, isPackName, packCipher } from './pack.js'

export function fetchWrappedSeed(
  remote: Remote,
  handle: Handle,
  result: PRFResult,
  signal: AbortSignal
): Promise<string | undefined> {
  return readLocker(spaceOf(remote, lockerOf(handle, result) as string, signal))
}

/** Undefined if the remote has none, or takes more than a few seconds. */
export async function fetchRecord(remote: Remote, keys: LockKey, callerSignal: AbortSignal): Promise<Identity | undefined> {
  const done = new AbortController()
  const { signal, release } = anyOf(callerSignal, done.signal)
  try {
    const registers = await within(RECORD_PATIENCE, fetchRegisters(remote, keys, signal), ignore) ?? []
    return recordIn(readLedger(registers.map((register) => [register.name, valuesOf(register).map(textIn)])), stringify(keys))
  } finally {
    done.abort()
    release()
  }
}

async function fetchRegisters(remote: Remote, keys: LockKey, signal: AbortSignal): Promise<Register[]> {
  const packs = packCipher(keys, LEDGER)
  const space = spaceOf(remote, packs.space, signal)
  const registers = new Map<string, Register>()
  for await (const [, pack] of fetchEach(packs, space, (await space.list()).filter(isPackName))) {
    for (const register of typeof pack === 'string' ? [] : pack.registers) {
      registers.set(register.name, merge(registers.get(register.name) ?? emptyRegister(register.name), register))
    }
  }
  return [...registers.values()]
}

/** The ledger's values are all text, which an entry's JSON holds as it is. So the store's decoder needn't be loaded. */
function textIn(entry: Bytes): unknown {
  return (parseJSONBytes(entry.subarray(4, 4 + readUint(entry, 0, 4))) as unknown[] | null | undefined)?.[1]
}
