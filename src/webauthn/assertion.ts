import { toBase64URL } from '../platform/base64.js'
import { equal, startsWith, zero, type Binary, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import type { Signed } from './algorithms.js'
import type { Ceremony } from './ceremony.js'
import { AUTHENTICATOR_HEADER_BYTES, checkResponse, failedCheck, hasFlag } from './checks.js'
import {
  challengeFrom, copyBytes, credentialJSON, descriptorsOf, extensionsFrom, fieldOf, requireBytes, resultOf,
  type CredentialJSON, type Descriptor
} from './fields.js'

/** WebAuthn request options, native or as the JSON that a server sends. */
export interface RequestOptions {
  rpId?: string
  challenge?: string | Binary
  timeout?: number
  allowCredentials?: readonly Descriptor[]
  userVerification?: string
  hints?: readonly string[]
  extensions?: object
}

/** An assertion as servers take it, without the user handle or PRF output. */
export interface AuthenticationJSON extends CredentialJSON {
  response: { clientDataJSON: string, authenticatorData: string, signature: string }
}

export interface AssertionRequest {
  server?: RequestOptions
  challenge?: unknown
  allow: Bytes[]
  mediation?: CredentialMediationRequirement
  prfInput: Bytes | undefined
}

/** Checked in all but its signature, for which the caller must find the public key. */
export interface Assertion extends Signed {
  credentialID: Bytes
  /** Empty if there was none, and undefined if it came as something other than bytes. */
  userHandle: Bytes | undefined
  prfOutput: Bytes | undefined
  backedUp: boolean
  json: AuthenticationJSON
}

/**
 * Asks for a passkey. Some phones give no user handle when the request lists credentials; then it asks
 * once more with no list, so the caller must check whose passkey it got.
 */
export async function getAssertion(ceremony: Ceremony, request: AssertionRequest): Promise<Assertion> {
  const first = await prompt(ceremony, request)
  if (first.userHandle?.length !== 0 || request.allow.length === 0) return first
  zero(first.prfOutput)
  return prompt(ceremony, { ...request, allow: [], mediation: undefined })
}

export function userHandleOf(credential: unknown): Bytes | undefined {
  return copyBytes(fieldOf(credential, 'response', 'userHandle') || [])
}

async function prompt(ceremony: Ceremony, { server, allow, ...request }: AssertionRequest): Promise<Assertion> {
  const challenge = challengeFrom(request.challenge ?? server?.challenge)
  const credential = await ceremony.get({
    ...server,
    rpId: ceremony.rpID,
    challenge: challenge.slice(),
    allowCredentials: descriptorsOf(allow),
    userVerification: 'required',
    extensions: extensionsFrom(server?.extensions, request.prfInput)
  }, request.mediation)

  const credentialID = requireBytes(credential, 'rawId')
  const clientDataJSON = requireBytes(credential, 'response', 'clientDataJSON')
  const authenticatorData = withoutStrayOutput(requireBytes(credential, 'response', 'authenticatorData'))
  const signature = requireBytes(credential, 'response', 'signature')
  checkResponse(clientDataJSON, authenticatorData, { ...ceremony, type: 'webauthn.get', challenge })
  if (allow.length && !allow.some((id) => equal(id, credentialID))) throw failedCheck('it is not from a passkey that was asked for')

  const response = {
    clientDataJSON: toBase64URL(clientDataJSON),
    authenticatorData: toBase64URL(authenticatorData),
    signature: toBase64URL(signature)
  }
  return {
    credentialID,
    clientDataJSON,
    authenticatorData,
    signature,
    json: { ...credentialJSON(credential, credentialID), response },
    backedUp: hasFlag(authenticatorData, 'backedUp'),
    userHandle: userHandleOf(credential),
    prfOutput: copyBytes(fieldOf(resultOf(credential, 'getClientExtensionResults'), 'prf', 'results', 'first'))
  }
}

/**
 * Firefox's virtual authenticator appends its hmac-secret output after signing, while its flags say
 * that nothing follows. Those bytes are no part of the signed data, and servers refuse them.
 */
function withoutStrayOutput(data: Bytes): Bytes {
  const stray = !hasFlag(data, 'extensions') && startsWith(data.subarray(AUTHENTICATOR_HEADER_BYTES), [0xa1, 0x6b, ...toUTF8('hmac-secret')])
  return stray ? data.slice(0, AUTHENTICATOR_HEADER_BYTES) : data
}
