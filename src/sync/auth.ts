import { hasCode, throwIfCancelled } from '../errors.js'
import { ASSERTION_RULES, authenticate, type AssertionOptions } from '../identity/authenticate.js'
import type { Identify } from '../identity/identify.js'
import { checkLocalID } from '../identity/record.js'
import { responseOf, type AuthResponse } from '../identity/response.js'
import { wipe } from '../keys/lock-key.js'
import { checkOptions, isObject, type Rules } from '../platform/arguments.js'
import { loadChunk } from '../platform/sodium.js'
import type { Remote } from '../remote/remote.js'

export interface AuthOptions extends AssertionOptions {
  /** Where to look for the identity's record, and a wrapped passkey's seed, if they are not stored here. */
  remote?: Remote
}

/** Asks for a passkey: any, or one of `localID`'s. It needs no storage, and stores nothing. */
export function auth(options?: AuthOptions): Promise<AuthResponse>
export function auth(localID: string | undefined, options?: AuthOptions): Promise<AuthResponse>
export async function auth(first?: string | AuthOptions, second?: AuthOptions): Promise<AuthResponse> {
  const [localID, options] = authArguments(first, second)
  return authenticate(localID, options, responseOf, withRemote(options))
}

export function authArguments(first: unknown, second: AuthOptions | undefined): [string | undefined, AuthOptions] {
  const rules: Rules<AuthOptions> = { ...ASSERTION_RULES, remote: 'remote' }
  if (second === undefined && isObject(first)) return [undefined, checkOptions<AuthOptions>(first, rules)]
  const localID = first ?? undefined
  if (localID !== undefined) checkLocalID(localID)
  return [localID, checkOptions(second, rules)]
}

/** With a stored record, this waits for nothing: not for the remote, and not for the code that would ask it. */
export function withRemote({ remote, signal = new AbortController().signal }: AuthOptions): (identify: Identify) => Identify {
  const load = () => loadChunk(import('../after-prompt.js'))
  return (identify) => !remote ? identify : async (assertion, handle, stored, wantedID) => {
    const found = await identify(assertion, handle, stored, wantedID).catch(async (error: unknown) => {
      if (handle.kind !== 'wrapped' || !(hasCode(error, 'RECORD_NEEDED') || hasCode(error, 'KEY_MISMATCH'))) throw error
      const wrappedSeed = await (await load()).fetchWrappedSeed(remote, handle, assertion, signal)
      if (!wrappedSeed) throw error
      stored = { ...stored, wrappedSeeds: [wrappedSeed] }
      return identify(assertion, handle, stored, wantedID)
    })
    if (found.recorded) return found

    try {
      const record = await (await load()).fetchRecord(remote, found.keys, signal)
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
