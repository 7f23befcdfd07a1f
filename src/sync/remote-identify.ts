import { hasCode, throwIfCancelled } from '../errors.js'
import { identify, type Identify } from '../identity/identify.js'
import { wipe } from '../keys/lock-key.js'
import type { AuthOptions } from './auth.js'
import { fetchRecord, fetchWrappedSeed } from './remote-record.js'

/** Identifies a passkey with the help of a remote, if there is one. With a stored record it doesn't wait for that. */
export function identifyWith({ remote, signal = new AbortController().signal }: AuthOptions): Identify {
  if (!remote) return identify
  return async (assertion, handle, stored, wantedID) => {
    const found = await identify(assertion, handle, stored, wantedID).catch(async (error: unknown) => {
      if (handle.kind !== 'wrapped' || !(hasCode(error, 'RECORD_NEEDED') || hasCode(error, 'KEY_MISMATCH'))) throw error
      const wrappedSeed = await fetchWrappedSeed(remote, handle, assertion, signal)
      if (!wrappedSeed) throw error
      stored = { ...stored, wrappedSeeds: [wrappedSeed] }
      return identify(assertion, handle, stored, wantedID)
    })
    if (found.recorded) return found

    try {
      const record = await fetchRecord(remote, found.keys, signal)
      throwIfCancelled(signal)
      if (!record) return found
      const records = new Map(stored.records).set(found.localID, record)
      const better = await identify(assertion, handle, { ...stored, records }, wantedID)
      wipe(found.keys)
      return better
    } catch {
      // The keys are good without the record.
      if (signal.aborted) wipe(found.keys)
      throwIfCancelled(signal)
      return found
    }
  }
}
