import { VaultError, hasCode, throwIfCancelled } from '../errors.js'
import { wipe } from '../keys/lock-key.js'
import { checkOptions, isObject, type Rules } from '../platform/arguments.js'
import { fromBase64String } from '../platform/base64.js'
import { equal, zero } from '../platform/bytes.js'
import { ready } from '../platform/sodium.js'
import { unlessAborted } from '../platform/waiting.js'
import { getAssertion, type Assertion, type AuthenticationJSON, type RequestOptions } from '../webauthn/assertion.js'
import { CEREMONY_RULES, runCeremony, type CeremonyOptions } from '../webauthn/ceremony.js'
import { idsOf, withoutNulls } from '../webauthn/fields.js'
import { identify, type Identified } from './identify.js'
import { parseHandle, prfInput } from './protection.js'
import { checkLocalID } from './record.js'
import { responseOf, type AuthResponse } from './response.js'
import { readRecordsIfPossible } from './storage.js'

export interface AuthOptions extends CeremonyOptions {
  /** `'conditional'` offers passkeys in the autofill of an `<input autocomplete="username webauthn">`. */
  mediation?: 'conditional' | 'optional' | 'required' | 'silent'
  /** A server's options. User verification is always required. */
  publicKey?: RequestOptions
  /**
   * Gets the assertion for a server, and is awaited. If the passkey needs a record that isn't here,
   * this may fetch and push it, and the same touch then unlocks.
   */
  onAuthentication?: (assertion: AuthenticationJSON) => unknown
}

const AUTH_RULES: Rules<AuthOptions> = {
  ...CEREMONY_RULES,
  mediation: ['conditional', 'optional', 'required', 'silent'],
  onAuthentication: 'function'
}

/** Asks for a passkey: any, or one of `localID`'s. It needs no storage, and stores nothing. */
export function auth(options?: AuthOptions): Promise<AuthResponse>
export function auth(localID: string | undefined, options?: AuthOptions): Promise<AuthResponse>
export async function auth(first?: string | AuthOptions, second?: AuthOptions): Promise<AuthResponse> {
  return authenticate(...authArguments(first, second), responseOf)
}

export function authArguments(first: unknown, second: AuthOptions | undefined): [string | undefined, AuthOptions] {
  if (second === undefined && isObject(first)) return [undefined, checkOptions<AuthOptions>(first, AUTH_RULES)]
  const localID = first ?? undefined
  if (localID !== undefined) checkLocalID(localID)
  return [localID, checkOptions(second, AUTH_RULES)]
}

/** `present` makes the result while the assertion's secrets are still there. It takes over the keys. */
export async function authenticate<T>(
  localID: string | undefined,
  options: AuthOptions,
  present: (identified: Identified, assertion: Assertion) => T
): Promise<T> {
  const server = checkOptions(withoutNulls(options.publicKey), { rpId: 'string', timeout: 'duration' }, 'publicKey')
  const serverAllows = idsOf(server.allowCredentials, 'publicKey.allowCredentials')

  const assertion = await runCeremony(options, { rpID: server.rpId, timeout: server.timeout }, async (ceremony) => {
    let allow = serverAllows
    if (localID !== undefined && allow.length === 0) {
      const records = await unlessAborted(ceremony.signal, readRecordsIfPossible().soon())
      allow = records?.get(localID)?.passkeys.map(({ credentialID }) => fromBase64String(credentialID)) ?? []
    }
    return getAssertion(ceremony, { server, allow, challenge: options.challenge, mediation: options.mediation, prfInput: prfInput() })
  })

  const { onAuthentication, signal } = options
  try {
    if (serverAllows.length && !serverAllows.some((id) => equal(id, assertion.credentialID))) {
      throw new VaultError('KEY_MISMATCH', 'This is not one of the passkeys that were asked for. Choose another.')
    }
    const handle = parseHandle(assertion.userHandle)
    // Read now, not before the prompt: an autofill request may have waited for hours.
    const load = async () => (await unlessCancelled(signal, Promise.all([readRecordsIfPossible().eventually, ready()])))[0]

    if (onAuthentication) {
      // A trial, so that the server hears of no passkey that is known to be the wrong one.
      const records = await load()
      await identify(assertion, handle, records, localID).then(({ keys }) => wipe(keys), (error: unknown) => {
        const recordMayHelp = hasCode(error, 'RECORD_NEEDED') || (hasCode(error, 'KEY_MISMATCH') && localID !== undefined && !records.has(localID))
        if (!recordMayHelp) throw error
      })
      throwIfCancelled(signal)
      await unlessCancelled(signal, onAuthentication(structuredClone(assertion.json)))
    }
    // After the callback, so that a record it pushed is compared too.
    return present(await identify(assertion, handle, await load(), localID), assertion)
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
