// The ceremonies as a session runs them: each also saves its record.
import type { VaultError } from '../errors.js'
import { authenticate, type AuthOptions } from '../identity/auth.js'
import { existingSeed } from '../identity/create.js'
import { enrol } from '../identity/enrolment.js'
import type { AddPasskeyOptions } from '../identity/passkeys.js'
import type { Identity } from '../identity/record.js'
import { checkStorage, pushLocalIdentity, readRecordsIfPossible } from '../identity/storage.js'
import { wipe, type LockKey } from '../keys/lock-key.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'

export interface Opened {
  keys: LockKey
  localID: string
  /** Why the record could not be stored. The keys are good all the same. */
  unsaved?: VaultError
}

/** Makes a passkey for a new identity, or for `seed`, which it wipes. */
export async function signUp({ onRegistration, ...options }: AddPasskeyOptions, seed?: Bytes): Promise<Opened> {
  const { keys, record, ...made } = await checkStorage()
    .then(() => enrol(options, seed && (() => existingSeed(seed))))
    .finally(() => zero(seed))
  try {
    // A recovered identity that is known here keeps its id.
    const known = seed && [...await readRecordsIfPossible().eventually].find(([, { publicKey }]) => publicKey === record.publicKey)
    const localID = known?.[0] ?? made.localID
    const unsaved = await save(localID, record)
    if (!options.signal?.aborted) await onRegistration?.(made.registration)
    return { keys, localID, unsaved }
  } catch (error) {
    wipe(keys)
    throw error
  }
}

export async function signIn(wantedID: string | undefined, options: AuthOptions): Promise<Opened> {
  const { keys, localID, record } = await authenticate(wantedID, options, (identified) => identified)
  return { keys, localID, unsaved: await save(localID, record) }
}

function save(localID: string, record: Identity): Promise<VaultError | undefined> {
  return pushLocalIdentity(localID, record).then(ignore, (error: VaultError) => error)
}
