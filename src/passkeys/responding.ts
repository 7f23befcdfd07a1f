import { wipe } from '../keys/lock-key.js'
import type { Bytes } from '../platform/bytes.js'
import { conceal } from '../platform/secrecy.js'
import type { Assertion } from '../webauthn/assertion.js'
import type { Identified } from './recognition.js'
import { provenanceOf } from './provenance.js'
import { secrets, type AuthResponse } from './response.js'

export function responseOf(
  { keys, localID, record, verified, unrecognized }: Identified,
  assertion: Assertion
): AuthResponse {
  const { json } = assertion
  const response = conceal({
    userHandle: conceal((assertion.userHandle as Bytes).slice().buffer),
    clientDataJSON: assertion.clientDataJSON.buffer,
    authenticatorData: assertion.authenticatorData.buffer,
    signature: assertion.signature.buffer
  }, () => ({ ...json.response }))
  secrets.set(response.signature, { seed: new Uint8Array(keys.iv), provenance: provenanceOf(keys) })
  wipe(keys)
  const whole = { id: json.id, rawId: assertion.credentialID.buffer, type: json.type, response, localID, record, verified, unrecognized }
  return conceal(whole, () => structuredClone(json)) as AuthResponse
}
