// The second half of an unlock: from a checked assertion to its keys.
import { VaultError, hasCode, throwIfCancelled } from '../errors.js'
import { wipe } from '../keys/lock-key.js'
import { equal, zero, type Bytes } from '../platform/bytes.js'
import { unlessAborted } from '../platform/waiting.js'
import type { Assertion } from '../webauthn/assertion.js'
import type { AssertionOptions } from './auth.js'
import { identify, type Identified, type Identify } from './recognition.js'
import { parseHandle } from './user-handle.js'
import { readStoredIfPossible } from '../records/storage.js'

/** A passkey's answer, and what was asked for. */
export interface Answered {
  assertion: Assertion
  localID: string | undefined
  serverAllows: Bytes[]
}

/**
 * `present` makes the result while the assertion's secrets are still there. It takes over the keys.
 * `search` may look beyond the stored records.
 */
export async function unlockWith<T>(
  { assertion, localID, serverAllows }: Answered,
  { onAuthentication, signal }: AssertionOptions,
  search: Identify,
  present: (identified: Identified, assertion: Assertion) => T
): Promise<T> {
  try {
    if (serverAllows.length && !serverAllows.some((id) => equal(id, assertion.credentialID))) {
      throw new VaultError('KEY_MISMATCH', 'This is not one of the passkeys that were asked for. Choose another.')
    }
    const handle = parseHandle(assertion.userHandle)
    // Read now, not before the prompt: an autofill request may have waited for hours.
    const load = () => unlessCancelled(signal, readStoredIfPossible())

    if (onAuthentication) {
      // A trial, so that the server hears of no passkey that is known to be the wrong one.
      const stored = await load()
      await identify(assertion, handle, stored, localID).then(({ keys }) => wipe(keys), (error: unknown) => {
        const isUnknownID = localID !== undefined && !stored.records.has(localID)
        const recordMayHelp = hasCode(error, 'RECORD_NEEDED') || (hasCode(error, 'KEY_MISMATCH') && isUnknownID)
        if (!recordMayHelp) throw error
      })
      throwIfCancelled(signal)
      await unlessCancelled(signal, onAuthentication(structuredClone(assertion.json)))
    }
    // After the callback, so that a record it pushed is compared too.
    return present(await search(assertion, handle, await load(), localID), assertion)
  } finally {
    zero(assertion.userHandle, assertion.prfOutput)
  }
}

function unlessCancelled<T>(signal: AbortSignal | undefined, work: T): Promise<Awaited<T>> {
  return (signal ? unlessAborted(signal, work) : Promise.resolve(work)).catch((error: unknown) => {
    throwIfCancelled(signal)
    throw error
  }) as Promise<Awaited<T>>
}
