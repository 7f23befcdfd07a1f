import { VaultError, invalid } from '../errors.js'
import { stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { parseBase64, toBase64String, toBase64URL } from '../platform/base64.js'
import { ignore, within } from '../platform/waiting.js'
import { placeOf } from '../webauthn/ceremony.js'
import type { RegistrationJSON } from '../webauthn/registration.js'
import { copySeed } from './create.js'
import { enrol, type CreateOptions } from './enrolment.js'
import { namingLeftover, type Leftover } from './leftover.js'
import { mergeRecords } from '../records/merging.js'
import { provenanceOf, type Provenance } from './provenance.js'
import { findPasskey, type Identity } from '../records/record.js'
import { changeRecord, readStored } from '../records/storage.js'

const SIGNAL_LIMIT = 2000

export interface Added {
  record: Identity
  registration: RegistrationJSON
  provenance: Provenance
}

export interface RemovalOptions {
  /** Also asks the browser to delete the passkey. Not every browser can, and none says whether it did. */
  deleteFromDevice?: boolean
  /** By default the one on record. */
  relyingPartyID?: string
}

/** Makes another passkey for a stored identity, and saves the record. */
export async function enrolAnother(localID: string, keys: LockKey, createOptions: CreateOptions): Promise<Added> {
  let before: Identity | undefined
  const leftover: Leftover = {}
  const made = await enrol(createOptions, {
    leftover,
    async findExisting() {
      const record = before = (await readStored()).records.get(localID)
      if (!record) throw unknownIdentity()
      if (!belongsTo(keys, record)) {
        throw new VaultError('KEY_MISMATCH', "These keys are not known to be that identity's. Get them from auth(localID).")
      }
      const { passkeys } = record
      return { seed: copySeed(keys), keys, records: [record], usedSeqs: passkeys.map(({ seq }) => seq), exclude: passkeys }
    }
  })
  wipe(made.keys)

  const record = await changeRecord(localID, (slot) => {
    // If another tab has removed the record meanwhile, it comes back: the new passkey may depend on it.
    const base = slot.record ?? before ?? made.record
    // The names in the options are the new passkey's label, and don't rename the identity.
    const added = { ...made.record, username: '', displayName: '' }
    return mergeRecords({ ...base, publicKey: base.publicKey ?? added.publicKey }, added)
  }).catch((error: unknown) => { throw namingLeftover(error, leftover) })
  return { record, registration: made.registration, provenance: provenanceOf(made.keys) as Provenance }
}

/** Takes a passkey off a record. This revokes nothing: unless it is a wrapped one, it still yields the seed. */
export async function takeOff(localID: string, credentialID: string, options: RemovalOptions): Promise<Identity> {
  const { deleteFromDevice, relyingPartyID } = options
  const id = parseBase64(credentialID)
  if (!id) throw invalid('credentialID must be base64, as in the record.')
  const removed = toBase64String(id)

  let recordedID: string | undefined
  const record = await changeRecord(localID, ({ record: stored }) => {
    if (!stored) throw unknownIdentity()
    const passkeys = stored.passkeys.filter((passkey) => passkey.credentialID !== removed)
    if (passkeys.length === stored.passkeys.length) throw invalid('That identity has no passkey with this credentialID.')
    if (passkeys.length === 0) throw new VaultError('FORBIDDEN', 'The last passkey cannot be removed. Add another first.')
    recordedID = findPasskey(stored, removed)?.relyingPartyID
    return { ...stored, passkeys }
  }, { removed })
  if (deleteFromDevice) await within(SIGNAL_LIMIT, signalDeletion(id, relyingPartyID ?? recordedID), ignore)
  return record
}

/** An older library's record names no key, so the keys must have come from one of its passkeys. */
function belongsTo(keys: LockKey, record: Identity): boolean {
  if (record.publicKey) return record.publicKey === stringify(keys)
  return findPasskey(record, provenanceOf(keys)?.credentialID ?? '') !== undefined
}

/** With no RP ID to go by, it tries the page's host name and each of its parents. */
async function signalDeletion(id: Uint8Array, relyingPartyID: string | undefined): Promise<void> {
  const labels = placeOf(undefined, undefined).rpID.split('.')
  for (const rpId of relyingPartyID ? [relyingPartyID] : labels.map((_, i) => labels.slice(i).join('.'))) {
    const signal = () => PublicKeyCredential.signalUnknownCredential({ rpId, credentialId: toBase64URL(id) })
    await Promise.resolve().then(signal).catch(ignore)
  }
}

function unknownIdentity(): VaultError {
  return new VaultError('UNKNOWN_IDENTITY', 'No record is stored under this localID. Save it with pushLocalIdentity() first.')
}
