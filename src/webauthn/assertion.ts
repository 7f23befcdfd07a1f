import { toBase64URL } from '../platform/base64.js'
import { equal, startsWith, zero, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import type { Signed } from './algorithms.js'
import type { Ceremony } from './ceremony.js'
import { AUTHENTICATOR_HEADER_BYTES, checkResponse, failedCheck, hasFlag } from './checks.js'
import { credentialJSON, requireBytes, type CredentialJSON } from './credential.js'
import { copyBytes, fieldOf, resultOf, userHandleOf } from './fields.js'
import { requestAssertion, type Answer, type AssertionRequest } from './requests.js'

/** An assertion as servers take it, without the user handle or PRF output. */
export interface AuthenticationJSON extends CredentialJSON {
  response: { clientDataJSON: string, authenticatorData: string, signature: string }
}

/** Checked in all but its signature, for which the caller must find the public key. */
export interface Assertion extends Signed {
  credentialID: Bytes
  rpID: string
  /** Empty if there was none, and undefined if it came as something other than bytes. */
  userHandle: Bytes | undefined
  prfOutput: Bytes | undefined
  backedUp: boolean
  json: AuthenticationJSON
}

/**
 * Checks the browser's answer. Some phones give no user handle when the request lists credentials; then it
 * asks once more with no list, so the caller must check whose passkey it got.
 */
export async function readAssertion(ceremony: Ceremony, answer: Answer<AssertionRequest>): Promise<Assertion> {
  const first = check(ceremony, answer)
  if (first.userHandle?.length !== 0 || answer.request.allow.length === 0) return first
  zero(first.prfOutput)
  return check(ceremony, await requestAssertion(ceremony, { ...answer.request, allow: [], mediation: undefined }))
}

function check(ceremony: Ceremony, { credential, challenge, request: { allow } }: Answer<AssertionRequest>): Assertion {
  const credentialID = requireBytes(credential, 'rawId')
  const clientDataJSON = requireBytes(credential, 'response', 'clientDataJSON')
  const authenticatorData = withoutStrayOutput(requireBytes(credential, 'response', 'authenticatorData'))
  const signature = requireBytes(credential, 'response', 'signature')
  checkResponse(clientDataJSON, authenticatorData, { ...ceremony, type: 'webauthn.get', challenge })
  if (allow.length && !allow.some((id) => equal(id, credentialID))) {
    throw failedCheck('it is not from a passkey that was asked for')
  }

  const response = {
    clientDataJSON: toBase64URL(clientDataJSON),
    authenticatorData: toBase64URL(authenticatorData),
    signature: toBase64URL(signature)
  }
  return {
    credentialID,
    rpID: ceremony.rpID,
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
  const output = [0xa1, 0x6b, ...toUTF8('hmac-secret')]
  const stray = !hasFlag(data, 'extensions') && startsWith(data.subarray(AUTHENTICATOR_HEADER_BYTES), output)
  return stray ? data.slice(0, AUTHENTICATOR_HEADER_BYTES) : data
}
