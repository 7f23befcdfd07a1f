import { loadAccount } from '../account/load.js'
import { VaultError } from '../errors.js'
import { assertUnlocked, stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { checkOptions, type Rules } from '../platform/arguments.js'
import { ignore } from '../platform/waiting.js'
import { changeRecord } from '../records/changes.js'
import { mergeRecords } from '../records/merging.js'
import { checkLocalID, findPasskey, unknownIdentity, type Identity } from '../records/record.js'
import { readStored } from '../records/storage.js'
import type { Remote } from '../remote/remote.js'
import type { RegistrationJSON } from '../webauthn/registration.js'
import { CREATE_RULES, enrol, type CreateOptions, type Enrolment } from './enrolment.js'
import { copySeed } from './existing.js'
import { namingLeftover, type Leftover } from './leftover.js'
import { provenanceOf, type Provenance } from './provenance.js'

export interface AddPasskeyOptions extends CreateOptions {
  /** Gets the registration for a server once the record is saved, and is awaited. */
  onRegistration?: (registration: RegistrationJSON) => unknown
  /** Sends the record there too. If a wrapped passkey's seed can't be sent, that is REMOTE with its `credentialID`. */
  remote?: Remote
}

interface Added {
  record: Identity
  registration: RegistrationJSON
  provenance: Provenance
}

export const ADD_PASSKEY_RULES: Rules<AddPasskeyOptions> = {
  ...CREATE_RULES, onRegistration: 'function', remote: 'remote'
}

/**
 * Makes another passkey for a stored identity, and saves the record. A `'prf'` one needs that record, or a remote, to
 * unlock.
 */
export async function addPasskey(localID: string, keys: LockKey, options?: AddPasskeyOptions): Promise<Identity> {
  checkLocalID(localID)
  assertUnlocked(keys)
  const { onRegistration, remote, ...createOptions } = checkOptions(options, ADD_PASSKEY_RULES)
  const { record, registration, provenance } = await enrolAnother(localID, keys, createOptions, remote && loadAccount)
  if (!remote) return Promise.resolve(onRegistration?.(registration)).then(() => record)

  const { withFollower, sendPasskey } = await loadAccount()
  // Before the callback, which may fail. Only the passkey itself could tell the address again.
  await withFollower(keys, localID, undefined, ({ noteLocker }) => noteLocker(provenance)).catch(ignore)
  await onRegistration?.(registration)
  await withFollower(keys, localID, remote, (follower) => sendPasskey(follower, provenance, createOptions.signal))
  return record
}

async function enrolAnother(
  localID: string,
  keys: LockKey,
  createOptions: CreateOptions,
  load: Enrolment['load']
): Promise<Added> {
  let before: Identity | undefined
  const leftover: Leftover = {}
  const made = await enrol(createOptions, {
    leftover,
    load,
    async findExisting() {
      const record = before = (await readStored()).records.get(localID)
      if (!record) throw unknownIdentity()
      if (!belongsTo(keys, record)) {
        throw new VaultError(
          'KEY_MISMATCH', "These keys are not known to be that identity's. Get them from auth(localID)."
        )
      }
      const { passkeys } = record
      return {
        seed: copySeed(keys), keys, records: [record], usedSeqs: passkeys.map(({ seq }) => seq), exclude: passkeys
      }
    }
  })
  wipe(made.keys)

  const record = await changeRecord(localID, (saved) => {
    // If another tab has removed the record meanwhile, it comes back: the new passkey may depend on it.
    const base = saved.record ?? before ?? made.record
    // The names in the options are the new passkey's label, and don't rename the identity.
    const added = { ...made.record, username: '', displayName: '' }
    return mergeRecords({ ...base, publicKey: base.publicKey ?? added.publicKey }, added)
  }).catch((error: unknown) => { throw namingLeftover(error, leftover) })
  return { record, registration: made.registration, provenance: provenanceOf(made.keys) as Provenance }
}

/** An older library's record names no key, so the keys must have come from one of its passkeys. */
function belongsTo(keys: LockKey, record: Identity): boolean {
  if (record.publicKey) return record.publicKey === stringify(keys)
  return findPasskey(record, provenanceOf(keys)?.credentialID ?? '') !== undefined
}
