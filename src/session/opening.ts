// The ceremonies as a session runs them: each also saves its record.
import type { VaultError } from '../errors.js'
import { authenticate, type AuthOptions } from '../identity/auth.js'
import { existingSeed } from '../identity/create.js'
import { enrol } from '../identity/enrolment.js'
import type { Leftover } from '../identity/leftover.js'
import { mergeInto, withPasskey } from '../identity/merging.js'
import type { AddPasskeyOptions } from '../identity/passkeys.js'
import { provenanceOf } from '../identity/provenance.js'
import { findPasskey, mayHold, type Identity, type Passkey } from '../identity/record.js'
import { changeRecord, checkStorage, readStoredIfPossible } from '../identity/storage.js'
import { wipe, type LockKey } from '../keys/lock-key.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'
import type { Unlocked } from './holder.js'

export interface Opened extends Unlocked {
  /** Why the record could not be stored. The keys are good all the same. */
  unsaved?: VaultError
}

/** Makes a passkey for a new identity, or for `seed`, which it wipes. */
export async function signUp(given: AddPasskeyOptions, leftover: Leftover, seed?: Bytes): Promise<Opened> {
  const { onRegistration, ...options } = given
  const { keys, record, ...made } = await checkStorage()
    .then(() => enrol(options, { leftover, findExisting: seed && ((ceremony) => existingSeed(ceremony, seed)) }))
    .finally(() => zero(seed))
  try {
    // A recovered identity that is known here keeps its id.
    const localID = (seed && await storedIDOf(record)) ?? made.localID
    const unsaved = await save(localID, record, keys)
    if (!options.signal?.aborted) await onRegistration?.(made.registration)
    return { keys, localID, unsaved }
  } catch (error) {
    wipe(keys)
    throw error
  }
}

export async function signIn(wantedID: string | undefined, options: AuthOptions): Promise<Opened> {
  const { keys, localID, record, unrecognized } = await authenticate(wantedID, options, (identified) => identified)
  return { keys, localID, unrecognized, unsaved: await save(localID, record, keys) }
}

async function storedIDOf({ publicKey }: Identity): Promise<string | undefined> {
  const { records } = await readStoredIfPossible()
  return [...records].find(([localID, record]) => record.publicKey === publicKey && mayHold(localID, publicKey))?.[0]
}

/** As a push does, except that the passkey which was just used outranks what is stored about it. */
function save(localID: string, record: Identity, keys: LockKey): Promise<VaultError | undefined> {
  const used = findPasskey(record, provenanceOf(keys)?.credentialID ?? '') as Passkey
  return changeRecord(localID, (slot) => withPasskey(mergeInto(slot, record), used)).then(ignore, (error: VaultError) => error)
}
