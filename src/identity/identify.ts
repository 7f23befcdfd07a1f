// Turns a checked assertion into keys, and makes sure that they are the right ones.
import { VaultError } from '../errors.js'
import { keysFromSeed, stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { toBase64String } from '../platform/base64.js'
import { zero } from '../platform/bytes.js'
import { checkSignature } from '../webauthn/algorithms.js'
import type { Assertion } from '../webauthn/assertion.js'
import { seedOf, type Handle } from './protection.js'
import { findPasskey, identityOf, localIDOf, mergeRecords, passkeyEntry, type Identity } from './record.js'
import type { Records } from './storage.js'

export interface Identified {
  keys: LockKey
  localID: string
  record: Identity
  verified: boolean
}

export async function identify(assertion: Assertion, handle: Handle, records: Records, wantedID: string | undefined): Promise<Identified> {
  const credentialID = toBase64String(assertion.credentialID)
  const find = (matches: (record: Identity) => unknown) =>
    [...wantedID === undefined ? [] : [wantedID], ...records.keys()].find((id) => records.has(id) && matches(records.get(id) as Identity))

  const holderID = find((record) => findPasskey(record, credentialID))
  const holder = records.get(holderID ?? '')
  const passkey = findPasskey(holder, credentialID)
  if (passkey?.publicKey) await checkSignature(passkey.publicKey, assertion)

  const seed = seedOf(handle, assertion, passkey?.wrappedSeed)
  const keys = keysFromSeed(seed)
  zero(seed)
  try {
    const publicKey = stringify(keys)
    const seq = handle.kind === 'seed' ? handle.seq : 0
    // A signature doesn't cover the user handle or the PRF output. An older library's record has no
    // public key to compare, so there the passkey's number is all that can be checked.
    if (holder && (holder.publicKey ? holder.publicKey !== publicKey : passkey?.seq !== seq)) {
      throw new VaultError('KEY_MISMATCH', 'This passkey gave a key that is not the recorded one. Try the browser or device that it was made on.')
    }
    const localID = wantedID ?? holderID ?? find((record) => record.publicKey === publicKey) ?? localIDOf(keys.publicKey)
    const stored = records.get(localID)
    if (stored ? stored !== holder && stored.publicKey !== publicKey : localID !== localIDOf(keys.publicKey)) {
      throw new VaultError('KEY_MISMATCH', 'This passkey cannot be matched to that localID. Choose another, or call auth() with no id.')
    }

    const { backedUp } = assertion
    const entry = passkey
      ? { ...passkey, backedUp }
      : passkeyEntry(assertion.credentialID, { seq, protection: handle.kind === 'seed' ? 'handle' : 'prf', publicKey: null, createdAt: null, backedUp })
    return { keys, localID, record: mergeRecords(stored ?? holder, identityOf(publicKey, [entry])), verified: Boolean(passkey?.publicKey) }
  } catch (error) {
    wipe(keys)
    throw error
  }
}
