import { hasCode } from '../errors.js'
import { identify, type Identified, type Identify } from './recognition.js'
import { wipe } from '../keys/lock-key.js'
import { ignore } from '../platform/waiting.js'
import type { AuthOptions } from './old-auth.js'
import { fetchRecord, fetchWrappedSeed } from '../account/remote-record.js'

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
      const { record, replacedBy } = await fetchRecord(remote, found.keys, signal)
      const records = record && new Map(stored.records).set(found.localID, record)
      // The keys are good without the record.
      const better = records && await identify(assertion, handle, { ...stored, records }, wantedID).catch(ignore)
      if (better) wipe(found.keys)
      return withNotices(better ?? found, replacedBy)
    } catch (error) {
      wipe(found.keys)
      throw error
    }
  }
}

function withNotices(found: Identified, replacedBy: string[]): Identified {
  if (replacedBy.length === 0) return found
  return { ...found, replacedBy, unrecognized: false, record: { ...found.record, replacedBy: replacedBy[0] } }
}
