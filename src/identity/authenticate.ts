import { VaultError, hasCode, throwIfCancelled } from '../errors.js'
import { wipe } from '../keys/lock-key.js'
import type { Rules } from '../platform/arguments.js'
import { fromBase64String } from '../platform/base64.js'
import { equal, zero, type Bytes } from '../platform/bytes.js'
import { unlessAborted } from '../platform/waiting.js'
import type { Assertion, AuthenticationJSON } from '../webauthn/assertion.js'
import { CEREMONY_RULES, runCeremony, type CeremonyOptions, type Presentation } from '../webauthn/ceremony.js'
import { idsOf } from '../webauthn/fields.js'
import { requestAssertion } from '../webauthn/requests.js'
import { readRequestOptions, type MaybeWrapped, type RequestOptions } from '../webauthn/server-options.js'
import type { Identified, Identify } from './identify.js'
import { loadBehind } from './lazy.js'
import { parseHandle, prfInput } from './protection.js'
import { mayHold } from './record.js'
import { readRecordSoon, readStoredIfPossible } from './storage.js'

export interface AssertionOptions extends CeremonyOptions, Presentation {
  /** A server's options. User verification is always required. */
  publicKey?: MaybeWrapped<RequestOptions>
  /**
   * Gets the assertion for a server, and is awaited. If the passkey needs a record that isn't here,
   * this may fetch and push it, and the same touch then unlocks.
   */
  onAuthentication?: (assertion: AuthenticationJSON) => unknown
}

export const ASSERTION_RULES: Rules<AssertionOptions> = {
  ...CEREMONY_RULES,
  mediation: ['conditional', 'optional', 'required', 'silent'],
  uiMode: ['immediate'],
  onAuthentication: 'function'
}

/**
 * `present` makes the result while the assertion's secrets are still there. It takes over the keys.
 * `widen` may look beyond the stored records.
 */
export async function authenticate<T>(
  localID: string | undefined,
  options: AssertionOptions,
  present: (identified: Identified, assertion: Assertion) => T,
  widen = (identify: Identify) => identify
): Promise<T> {
  const server = readRequestOptions(options.publicKey)
  const serverAllows = idsOf(server.allowCredentials, 'publicKey.allowCredentials')

  const { assertion, identify } = await runCeremony(options, { rpID: server.rpId, timeout: server.timeout }, async (ceremony) => {
    const afterPrompt = loadBehind(ceremony)
    const { challenge, mediation, uiMode } = options
    // Browsers refuse a list in immediate mode. Whose passkey it is gets checked below in any case.
    let allow = uiMode ? [] : serverAllows
    if (!uiMode && !allow.length && localID) allow = await unlessAborted(ceremony.signal, recordedPasskeys(localID))
    const answer = await requestAssertion(ceremony, { server, allow, challenge, mediation, uiMode, prfInput: prfInput() })
    const code = await afterPrompt
    return { assertion: await code.readAssertion(ceremony, answer), identify: code.identify }
  })

  const { onAuthentication, signal } = options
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
    return present(await widen(identify)(assertion, handle, await load(), localID), assertion)
  } finally {
    zero(assertion.userHandle, assertion.prfOutput)
  }
}

async function recordedPasskeys(localID: string): Promise<Bytes[]> {
  const record = await readRecordSoon(localID)
  // Another identity's record under this id must not hide the id's own passkeys.
  if (!record || !mayHold(localID, record.publicKey)) return []
  return record.passkeys.map(({ credentialID }) => fromBase64String(credentialID))
}

function unlessCancelled<T>(signal: AbortSignal | undefined, work: T): Promise<Awaited<T>> {
  return (signal ? unlessAborted(signal, work) : Promise.resolve(work)).catch((error: unknown) => {
    throwIfCancelled(signal)
    throw error
  }) as Promise<Awaited<T>>
}
