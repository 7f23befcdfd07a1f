// The ceremonies as a session runs them: each also saves its record.
import { VaultError } from '../errors.js'
import { copySeed, existingSeed } from '../identity/create.js'
import { enrol } from '../identity/enrolment.js'
import type { Leftover } from '../identity/leftover.js'
import { mergeInto, withPasskey } from '../identity/merging.js'
import { provenanceOf, type Provenance } from '../identity/provenance.js'
import { findPasskey, mayHold, type Identity, type Passkey } from '../identity/record.js'
import { changeRecord, checkStorage, readRecordSoon, readStoredIfPossible } from '../identity/storage.js'
import { bytesOfKey } from '../keys/import-key.js'
import { stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { isObject } from '../platform/arguments.js'
import { equal, zero, type Bytes } from '../platform/bytes.js'
import { ignore, onAbort } from '../platform/waiting.js'
import { seedFromPhrase, type PhraseOptions } from '../recovery/phrase.js'
import { formerOpener } from '../rotation/formers.js'
import { moveStores, type Report } from '../rotation/job.js'
import { authenticate, type AuthOptions } from '../sync/auth.js'
import type { AddPasskeyOptions } from '../sync/passkeys.js'
import type { Ceremony } from '../webauthn/ceremony.js'
import type { Unlocked } from './holder.js'

export interface Opened extends Unlocked {
  /** Why the record could not be stored. The keys are good all the same. */
  unsaved?: VaultError
  /** The passkey that was just made or used. */
  provenance?: Provenance
}

export interface Recovery extends PhraseOptions {
  from: string | LockKey
}

/** Makes a passkey for a new identity, or for a phrase or keys. */
export async function signUp(given: AddPasskeyOptions, leftover: Leftover, recovery?: Recovery): Promise<Opened> {
  const existing = isObject(recovery?.from) ? recovery.from as LockKey : undefined
  const seed = recovery && await seedToRecover(recovery)
  const { onRegistration, remote, ...options } = given
  const hasRemote = remote !== undefined
  const findExisting = seed && ((ceremony: Ceremony) => existingSeed(ceremony, { seed, keys: existing, hasRemote }))
  const { keys, record, ...made } = await checkStorage()
    .then(() => enrol(options, { leftover, findExisting }))
    .finally(() => zero(seed))
  try {
    // A recovered identity that is known here keeps its id.
    const localID = (seed && await storedIDOf(record)) ?? made.localID
    const unsaved = await save(localID, record, keys)
    if (!options.signal?.aborted) await onRegistration?.(made.registration)
    return { keys, localID, unsaved, provenance: provenanceOf(keys) }
  } catch (error) {
    wipe(keys)
    throw error
  }
}

export async function signIn(wantedID: string | undefined, options: AuthOptions): Promise<Opened> {
  const { keys, localID, record, unrecognized } = await authenticate(wantedID, options)
  const unsaved = await save(localID, record, keys) ?? await moveWhatIsLeft({ keys, localID, record }, options.signal)
  return { keys, localID, unrecognized, unsaved, former: record.former, provenance: provenanceOf(keys) }
}

/** Does this device's part of a rotation, before the app can see a store half moved. A failure is given, not thrown. */
export async function moveWhatIsLeft(
  { keys, localID, record }: { keys: LockKey, localID: string, record: Identity },
  signal = new AbortController().signal,
  report?: Report
): Promise<VaultError | undefined> {
  if (!record.former) return undefined
  const stopListening = onAbort(signal, () => wipe(keys))
  try {
    await moveStores({ keys, localID, formerKeys: formerOpener(keys)(record.former).map((former) => former.keys) }, signal, report)
    return undefined
  } catch (error) {
    return error as VaultError
  } finally {
    stopListening()
  }
}

/** Asks for one of the identity's passkeys, to show that its user is there. No server hears of it. */
export async function proveOwner({ keys, localID }: Unlocked, options: AuthOptions): Promise<Provenance | undefined> {
  // The passkey that unlocked is always allowed, or a thief could shut it out by a removal.
  const listed = (await readRecordSoon(localID))?.passkeys ?? []
  const ids = new Set([provenanceOf(keys), ...listed].flatMap((passkey) => passkey?.credentialID ?? []))
  const publicKey = { allowCredentials: [...ids].map((id) => ({ id })) }
  const request = { ...options, publicKey, onAuthentication: undefined }
  const found = await authenticate(localID, request)
  wipe(found.keys)
  if (stringify(found.keys) !== stringify(keys)) {
    throw new VaultError('KEY_MISMATCH', "This is another identity's passkey. Choose another.")
  }
  return provenanceOf(found.keys)
}

function seedToRecover({ from, owner }: Recovery): Bytes | Promise<Bytes> {
  if (!isObject(from)) return seedFromPhrase(from, owner)
  if (owner !== undefined && !equal(bytesOfKey(owner, 'options.owner'), bytesOfKey(from, 'keys'))) {
    throw new VaultError('KEY_MISMATCH', "These are another identity's keys.")
  }
  return copySeed(from)
}

async function storedIDOf({ publicKey }: Identity): Promise<string | undefined> {
  const { records } = await readStoredIfPossible()
  return [...records].find(([localID, record]) => record.publicKey === publicKey && mayHold(localID, publicKey))?.[0]
}

/** As a push does, except that the passkey which was just used outranks what is stored about it. */
function save(localID: string, record: Identity, keys: LockKey): Promise<VaultError | undefined> {
  const used = findPasskey(record, provenanceOf(keys)?.credentialID ?? '') as Passkey
  // Its wrapped seed has just been opened, so one that differs from it is no conflict.
  const bare = { ...used }
  delete bare.wrappedSeed
  const merging = { ...record, passkeys: record.passkeys.map((passkey) => passkey === used ? bare : passkey) }
  return changeRecord(localID, (slot) => withPasskey(mergeInto(slot, merging), used)).then(ignore, (error: VaultError) => error)
}
