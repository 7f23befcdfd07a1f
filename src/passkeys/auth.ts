import type { Rules } from '../platform/arguments.js'
import type { Bytes } from '../platform/bytes.js'
import { unlessAborted } from '../platform/waiting.js'
import type { AuthenticationJSON } from '../webauthn/assertion.js'
import { CEREMONY_RULES, runCeremony, type CeremonyOptions, type Presentation } from '../webauthn/ceremony.js'
import { idsOf } from '../webauthn/fields.js'
import { requestAssertion } from '../webauthn/requests.js'
import { readRequestOptions, type MaybeWrapped, type RequestOptions } from '../webauthn/server-options.js'
import { loadBehind, type AfterPrompt } from './loading.js'
import { prfInput } from './user-handle.js'
import { idsToList, mayHold } from '../records/record.js'
import { readRecordSoon } from '../records/storage.js'
import type { Answered } from './unlocking.js'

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

/** Shows the prompt. It gives the answer, and the code that takes it from there. */
export function askForPasskey(localID: string | undefined, options: AssertionOptions): Promise<[Answered, AfterPrompt]> {
  const server = readRequestOptions(options.publicKey)
  const serverAllows = idsOf(server.allowCredentials, 'publicKey.allowCredentials')

  return runCeremony(options, { rpID: server.rpId, timeout: server.timeout }, async (ceremony) => {
    const afterPrompt = loadBehind(ceremony)
    const { challenge, mediation, uiMode } = options
    // Browsers refuse a list in immediate mode. Whose passkey it is gets checked afterwards in any case.
    let allow = uiMode ? [] : serverAllows
    if (!uiMode && !allow.length && localID) allow = await unlessAborted(ceremony.signal, recordedPasskeys(localID))
    const answer = await requestAssertion(ceremony, { server, allow, challenge, mediation, uiMode, prfInput: prfInput() })
    const code = await afterPrompt
    return [{ assertion: await code.readAssertion(ceremony, answer), localID, serverAllows }, code]
  })
}

async function recordedPasskeys(localID: string): Promise<Bytes[]> {
  const record = await readRecordSoon(localID)
  // Another identity's record under this id must not hide the id's own passkeys.
  if (!record || !mayHold(localID, record.publicKey)) return []
  return idsToList(record.passkeys)
}
