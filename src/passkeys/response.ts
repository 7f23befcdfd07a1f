import { VaultError, invalid } from '../errors.js'
import { keysFromSeed, wipe, type LockKey } from '../keys/lock-key.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { conceal } from '../platform/secrecy.js'
import type { Identity } from '../records/record.js'
import type { Assertion, AuthenticationJSON } from '../webauthn/assertion.js'
import { fieldOf, userHandleOf } from '../webauthn/fields.js'
import { provenanceOf, withProvenance, type Provenance } from './provenance.js'
import type { Recognized } from './recognition.js'
import { parseHandle } from './user-handle.js'

/** It can give the keys for as long as it lives, so don't hold on to it. Its JSON is safe to send. */
export interface AuthResponse {
  id: string
  rawId: ArrayBuffer
  type: 'public-key'
  response: {
    userHandle: ArrayBuffer, clientDataJSON: ArrayBuffer, authenticatorData: ArrayBuffer, signature: ArrayBuffer
  }
  localID: string
  /** The stored record brought up to date, or one rebuilt from the passkey. Push it to keep it. */
  record: Identity
  /** Whether the signature was checked. That takes the passkey's public key, which only a record has. */
  verified: boolean
  /** Nothing here knows these keys. That is usual on a new device, but also what a stray or faulty passkey gives. */
  unrecognized: boolean
  toJSON(): AuthenticationJSON
}

/** Keyed by the signature's buffer, which shallow copies and the proxies of Vue and Svelte share. */
const secrets = /* @__PURE__ */ new WeakMap<object, { seed: Bytes, provenance: Provenance | undefined }>()

/** It takes over the keys. */
export function responseOf(
  { keys, localID, record, verified, unrecognized }: Recognized,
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
  const whole = {
    id: json.id, rawId: assertion.credentialID.buffer, type: json.type, response, localID, record, verified,
    unrecognized
  }
  return conceal(whole, () => structuredClone(json)) as AuthResponse
}

/**
 * The keys behind a response of `auth()`; each call gives a new copy. It also reads a browser's own
 * assertion for a handle-mode passkey, which it can't check against anything.
 */
export function getKeys(assertion: { response: object }): LockKey {
  const response = fieldOf(assertion, 'response')
  if (typeof response !== 'object' || !response) throw invalid('getKeys() takes the awaited result of auth().')
  const secret = secrets.get(fieldOf(response, 'signature') as object)
  if (secret) return withProvenance(keysFromSeed(secret.seed), secret.provenance)
  const userHandle = userHandleOf(assertion)
  try {
    const handle = parseHandle(userHandle)
    if (handle.kind !== 'seed') {
      throw new VaultError('PRF_UNAVAILABLE', 'This passkey is protected by PRF. Unlock it with auth().')
    }
    return keysFromSeed(handle.seed)
  } finally {
    zero(userHandle)
  }
}
