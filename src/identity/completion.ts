// The second half of an enrolment: from a new passkey to its keys and its record.
import { VaultError } from '../errors.js'
import { keysFromSeed, stringify, type LockKey } from '../keys/lock-key.js'
import { equal, zero, type Bytes } from '../platform/bytes.js'
import { blake2b } from '../platform/symmetric.js'
import { checkSignature } from '../webauthn/algorithms.js'
import { readAssertion, type Assertion } from '../webauthn/assertion.js'
import type { Ceremony } from '../webauthn/ceremony.js'
import type { Registration, RegistrationJSON } from '../webauthn/registration.js'
import { requestAssertion } from '../webauthn/requests.js'
import { bindingOf } from './binding.js'
import { parseHandle, prfInput, type Protection } from './protection.js'
import { withProvenance } from './provenance.js'
import { identityOf, localIDOf, passkeyEntry, type Identity } from './record.js'
import { lockerOf, seedOf, wrapSeed } from './seeds.js'

export interface CreateResult {
  localID: string
  record: Identity
  keys: LockKey
  /** For a server. It holds no secret. */
  registration: RegistrationJSON
}

/** A passkey that has just been made. It holds no secret, so it may wait for a second click. */
export interface NewPasskey extends Registration {
  rpID: string
  protection: Protection
  seq: number
  names: Pick<Identity, 'username' | 'displayName'>
  handleDigest: Bytes
  /** Of the existing seed that it is for, if any. */
  seedDigest: Bytes | undefined
}

export function digestOf(secret: Bytes): Bytes {
  return blake2b(32, secret)
}

/** Uses the new passkey once, as an unlock would. Only the PRF output of a get() counts, as later unlocks see that. */
export async function prove(ceremony: Ceremony, made: NewPasskey): Promise<Assertion> {
  const request = { allow: [made.credentialID], prfInput: made.protection === 'prf' ? prfInput() : undefined }
  const proof = await readAssertion(ceremony, await requestAssertion(ceremony, request))
  try {
    parseHandle(proof.userHandle)
    if (!equal(proof.credentialID, made.credentialID) || !equal(digestOf(proof.userHandle as Bytes), made.handleDigest)) {
      throw new VaultError('KEY_MISMATCH', 'The passkey that answered did not give back what was just stored. Try again.')
    }
    await checkSignature(made.publicKey, proof)
    return proof
  } catch (error) {
    zero(proof.userHandle, proof.prfOutput)
    throw error
  }
}

/** `answer` is the proof, or else the handle that was stored. The keys come from it as they will at every unlock. */
export function complete(
  made: NewPasskey,
  answer: Pick<Assertion, 'userHandle' | 'prfOutput' | 'backedUp'>,
  existingSeed: Bytes | undefined
): CreateResult {
  const handle = parseHandle(answer.userHandle)
  const result = { credentialID: made.credentialID, prfOutput: answer.prfOutput }
  const wrappedSeed = handle.kind === 'wrapped' && existingSeed && wrapSeed(existingSeed, handle.salt, result)
  const { seed } = seedOf(handle, result, wrappedSeed ? [wrappedSeed] : []) as { seed: Bytes }
  const keys = keysFromSeed(seed)
  zero(seed)

  const passkey = passkeyEntry(made.credentialID, {
    seq: made.seq,
    protection: made.protection,
    publicKey: made.publicKey,
    createdAt: new Date().toISOString(),
    backedUp: answer.backedUp,
    relyingPartyID: made.rpID,
    binding: bindingOf(answer.userHandle as Bytes, stringify(keys), made.publicKey),
    ...(wrappedSeed && { wrappedSeed })
  })
  const provenance = { credentialID: passkey.credentialID, kind: handle.kind, relyingPartyID: made.rpID, locker: lockerOf(handle, result) }
  return {
    localID: localIDOf(keys.publicKey),
    record: identityOf(stringify(keys), [passkey], made.names),
    keys: withProvenance(keys, provenance),
    registration: made.json
  }
}
