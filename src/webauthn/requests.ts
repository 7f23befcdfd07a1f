// Asks the browser. What it answers is checked in registration.ts and assertion.ts.
import { VaultError, attempt, invalid } from '../errors.js'
import { zero, type Bytes } from '../platform/bytes.js'
import type { Ceremony, Presentation } from './ceremony.js'
import { ALGORITHMS } from './cose.js'
import { challengeFrom, descriptorsOf, fieldOf, idsOf, listOf } from './fields.js'
import { extensionsFrom, type CreationOptions, type RequestOptions } from './server-options.js'
import { hasWebAuthn, supportsExtension } from './support.js'

export type Attachment = 'platform' | 'cross-platform' | 'any'

export interface RegistrationRequest {
  server: CreationOptions
  challenge: unknown
  relyingPartyName: string
  user: { id: Bytes, name: string, displayName: string }
  attachment: Attachment
  exclude: Bytes[]
  prfInput: Bytes | undefined
  /** Refuse an authenticator that would reveal the credential without verifying its user. */
  enforceProtection: boolean
}

export interface AssertionRequest extends Presentation {
  server?: RequestOptions
  challenge?: unknown
  allow: Bytes[]
  prfInput: Bytes | undefined
}

/** A credential as the browser gave it, unchecked. */
export interface Answer<Request> {
  request: Request
  challenge: Bytes
  credential: unknown
}

export async function requestAssertion(
  ceremony: Ceremony,
  request: AssertionRequest
): Promise<Answer<AssertionRequest>> {
  const { server } = request
  const challenge = challengeFrom(request.challenge ?? server?.challenge)
  const credential = await ceremony.get({
    ...server,
    rpId: ceremony.rpID,
    challenge: challenge.slice(),
    allowCredentials: descriptorsOf(request.allow),
    userVerification: 'required',
    extensions: extensionsFrom(server?.extensions, request.prfInput)
  }, request)
  return { request, challenge, credential }
}

/** Makes a resident, user-verified credential. */
export async function requestRegistration(
  ceremony: Ceremony,
  request: RegistrationRequest
): Promise<Answer<RegistrationRequest>> {
  const challenge = challengeFrom(request.challenge ?? request.server.challenge)
  // Before the prompt, as afterwards the user handle is on the security key for good.
  if (request.enforceProtection && hasWebAuthn() &&
    !await supportsExtension('credentialProtectionPolicy', 'credProtect')) {
    throw unguarded('This browser')
  }
  const options = creationOptions(ceremony.rpID, challenge, request)
  // A WebView's bridge may rewrite the options in place, or take their buffers away.
  const userHandle = options.user.id as Bytes
  const credential = await ceremony.create(options)
  // Not after a failure: a manager that ignores the abort could still read it, and store zeros.
  attempt(() => zero(userHandle))
  return { request, challenge, credential }
}

export function unguarded(who: string): VaultError {
  return new VaultError(
    'UNSUPPORTED', `${who} cannot make a security key guard the seed with its PIN. Use protection: 'prf'.`
  )
}

function creationOptions(
  rpID: string,
  challenge: Bytes,
  request: RegistrationRequest
): PublicKeyCredentialCreationOptions {
  const { server, attachment, user } = request
  const offered = listOf(server.pubKeyCredParams, 'publicKey.pubKeyCredParams')
    .map((entry) => fieldOf(entry, 'alg') as number)
  const algorithms = offered.length ? offered.filter((alg) => ALGORITHMS.includes(alg)) : ALGORITHMS
  if (!algorithms.length) throw invalid('publicKey.pubKeyCredParams must offer Ed25519, ES256, RS256 or PS256.')

  // Every buffer is an exact-size copy, as some extensions read all that lies under a view.
  return {
    ...server,
    rp: { id: rpID, name: request.relyingPartyName },
    user: { ...user, id: user.id.slice() },
    challenge: challenge.slice(),
    pubKeyCredParams: algorithms.map((alg) => ({ type: 'public-key', alg })),
    excludeCredentials: descriptorsOf([
      ...request.exclude, ...idsOf(server.excludeCredentials, 'publicKey.excludeCredentials')
    ]),
    authenticatorSelection: {
      ...(attachment !== 'any' && { authenticatorAttachment: attachment }),
      residentKey: 'required',
      requireResidentKey: true,
      userVerification: 'required'
    },
    // A hint outranks the attachment, and could steer the passkey to an authenticator that was ruled out.
    ...(attachment === 'platform' && server.hints && { hints: ['client-device'] }),
    extensions: {
      ...extensionsFrom(server.extensions, request.prfInput),
      credProps: true,
      credentialProtectionPolicy: 'userVerificationRequired',
      enforceCredentialProtectionPolicy: request.enforceProtection
    }
  } as PublicKeyCredentialCreationOptions
}
