// An unlock, from the prompt to the keys.
import { loadAccount } from '../account/load.js'
import { VaultError, hasCode, throwIfCancelled } from '../errors.js'
import { wipe } from '../keys/lock-key.js'
import { checkOptions, isObject, type Rules } from '../platform/arguments.js'
import { equal, zero, type Bytes } from '../platform/bytes.js'
import { loadsOverNetwork } from '../platform/chunks.js'
import { ignore, unlessAborted, unlessCancelled } from '../platform/waiting.js'
import { checkLocalID, idsToList, mayHold } from '../records/record.js'
import { readRecordSoon, readStoredIfPossible, type Stored } from '../records/storage.js'
import type { Remote } from '../remote/remote.js'
import type { Assertion, AuthenticationJSON } from '../webauthn/assertion.js'
import { CEREMONY_RULES, runCeremony, type CeremonyOptions, type Presentation } from '../webauthn/ceremony.js'
import { idsOf } from '../webauthn/fields.js'
import { requestAssertion } from '../webauthn/requests.js'
import { readRequestOptions, type MaybeWrapped, type RequestOptions } from '../webauthn/server-options.js'
import { loadAnswers, loadBehind } from './loading.js'
import type { Recognized } from './recognition.js'
import { responseOf, type AuthResponse } from './response.js'
import { parseHandle, prfInput } from './user-handle.js'

export interface AuthOptions extends CeremonyOptions, Presentation {
  /** A server's options. User verification is always required. */
  publicKey?: MaybeWrapped<RequestOptions>
  /**
   * Gets the assertion for a server, and is awaited. If the passkey needs a record that isn't here,
   * this may fetch and push it, and the same touch then unlocks.
   */
  onAuthentication?: (assertion: AuthenticationJSON) => unknown
  /** Where to look for the identity's record, and a wrapped passkey's seed, if they are not stored here. */
  remote?: Remote
}

export const AUTH_RULES: Rules<AuthOptions> = {
  ...CEREMONY_RULES,
  mediation: ['conditional', 'optional', 'required', 'silent'],
  uiMode: ['immediate'],
  onAuthentication: 'function',
  remote: 'remote'
}

/** Asks for a passkey: any, or one of `localID`'s. It needs no storage, and stores nothing. */
export function auth(options?: AuthOptions): Promise<AuthResponse>
export function auth(localID: string | undefined, options?: AuthOptions): Promise<AuthResponse>
export async function auth(first?: string | AuthOptions, second?: AuthOptions): Promise<AuthResponse> {
  const [localID, options] = authArguments(first, second)
  const assertion = await askForPasskey(localID, options)
  try {
    return responseOf(await unlock(assertion, localID, options), assertion)
  } finally {
    wipeSecrets(assertion)
  }
}

/** As `auth`, for a caller that takes over the keys themselves. */
export async function authenticate(localID: string | undefined, options: AuthOptions): Promise<Recognized> {
  const assertion = await askForPasskey(localID, options)
  return unlock(assertion, localID, options).finally(() => wipeSecrets(assertion))
}

export function authArguments(first: unknown, second: AuthOptions | undefined): [string | undefined, AuthOptions] {
  if (second === undefined && isObject(first)) return [undefined, checkOptions<AuthOptions>(first, AUTH_RULES)]
  const localID = first ?? undefined
  if (localID !== undefined) checkLocalID(localID)
  return [localID, checkOptions(second, AUTH_RULES)]
}

function askForPasskey(localID: string | undefined, options: AuthOptions): Promise<Assertion> {
  const { challenge, mediation, uiMode, remote } = options
  const server = readRequestOptions(options.publicKey)
  const serverAllows = idsOf(server.allowCredentials, 'publicKey.allowCredentials')

  return runCeremony(options, { rpID: server.rpId, timeout: server.timeout }, async (ceremony) => {
    const loading = loadBehind(ceremony)
    if (remote && loadsOverNetwork()) loadAccount().catch(ignore)
    // Browsers refuse a list in immediate mode. Whose passkey it is gets checked afterwards in any case.
    let allow = uiMode ? [] : serverAllows
    if (!uiMode && !allow.length && localID) allow = await unlessAborted(ceremony.signal, recordedPasskeys(localID))
    const request = { server, allow, challenge, mediation, uiMode, prfInput: prfInput() }
    const answer = await requestAssertion(ceremony, request)
    const { readAssertion } = await loading
    const assertion = await readAssertion(ceremony, answer)
    if (serverAllows.length === 0 || serverAllows.some((id) => equal(id, assertion.credentialID))) return assertion
    wipeSecrets(assertion)
    throw new VaultError('KEY_MISMATCH', 'This is not one of the passkeys that were asked for. Choose another.')
  })
}

async function recordedPasskeys(localID: string): Promise<Bytes[]> {
  const record = await readRecordSoon(localID)
  // Another identity's record under this id must not hide the id's own passkeys.
  if (!record || !mayHold(localID, record.publicKey)) return []
  return idsToList(record.passkeys)
}

async function unlock(assertion: Assertion, localID: string | undefined, options: AuthOptions): Promise<Recognized> {
  const { onAuthentication, remote, signal = new AbortController().signal } = options
  const { recognize, recognizeWithRemote } = await loadAnswers()
  const handle = parseHandle(assertion.userHandle)
  if (onAuthentication) {
    const before = await unlessCancelled(signal, readStoredIfPossible())
    await refuseIfKnownWrong(recognize(assertion, handle, before, localID), before, localID)
    throwIfCancelled(signal)
    await unlessCancelled(signal, onAuthentication(structuredClone(assertion.json)))
  }
  // Read only now: an autofill request may have waited for hours, and the callback may have pushed a record.
  const stored = await unlessCancelled(signal, readStoredIfPossible())
  if (!remote) return recognize(assertion, handle, stored, localID)
  return recognizeWithRemote(assertion, handle, stored, localID, { remote, signal })
}

/** The server must hear of no passkey that is known to be the wrong one. */
async function refuseIfKnownWrong(trial: Promise<Recognized>, stored: Stored, localID?: string): Promise<void> {
  try {
    wipe((await trial).keys)
  } catch (error) {
    const isUnknownID = localID !== undefined && !stored.records.has(localID)
    const recordMayHelp = hasCode(error, 'RECORD_NEEDED') || (hasCode(error, 'KEY_MISMATCH') && isUnknownID)
    if (!recordMayHelp) throw error
  }
}

function wipeSecrets({ userHandle, prfOutput }: Assertion): void {
  zero(userHandle, prfOutput)
}
