import { VaultError, invalid } from '../errors.js'
import { assertUnlocked, stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { checkOptions, type Rules } from '../platform/arguments.js'
import { fromBase64String, parseBase64, toBase64String, toBase64URL } from '../platform/base64.js'
import { ignore, within } from '../platform/waiting.js'
import { placeOf } from '../webauthn/ceremony.js'
import { namingLeftover, type RegistrationJSON } from '../webauthn/registration.js'
import { copySeed } from './create.js'
import { CREATE_RULES, enrol, type CreateOptions } from './enrolment.js'
import { checkLocalID, findPasskey, mergeRecords, type Identity } from './record.js'
import { sourceOf } from './response.js'
import { changeRecord, readRecords } from './storage.js'

const SIGNAL_LIMIT = 2000

export interface AddPasskeyOptions extends CreateOptions {
  /** Gets the registration for a server once the record is saved, and is awaited. */
  onRegistration?: (registration: RegistrationJSON) => unknown
}

export const ADD_PASSKEY_RULES: Rules<AddPasskeyOptions> = { ...CREATE_RULES, onRegistration: 'function' }

export interface RemovePasskeyOptions {
  /** Also asks the browser to delete the passkey. Not every browser can, and none says whether it did. */
  deleteFromDevice?: boolean
  relyingPartyID?: string
}

/** Makes another passkey for a stored identity, and saves the record. A `'prf'` one needs that record to unlock. */
export async function addPasskey(localID: string, keys: LockKey, options?: AddPasskeyOptions): Promise<Identity> {
  checkLocalID(localID)
  assertUnlocked(keys)
  const { onRegistration, ...createOptions } = checkOptions(options, ADD_PASSKEY_RULES)

  let before: Identity | undefined
  const made = await enrol(createOptions, async () => {
    const record = (await readRecords()).get(localID)
    if (!record) throw unknownIdentity()
    // An older library's record names no key, so the keys must have come from one of its passkeys.
    if (record.publicKey ? record.publicKey !== stringify(keys) : !findPasskey(record, sourceOf(keys) ?? '')) {
      throw new VaultError('KEY_MISMATCH', 'These keys are not known to be that identity\'s. Get them from auth(localID).')
    }
    before = record
    return { seed: copySeed(keys), keys, usedSeqs: record.passkeys.map(({ seq }) => seq), exclude: record.passkeys, names: record }
  })
  wipe(made.keys)

  const record = await namingLeftover(fromBase64String(made.registration.rawId), () => changeRecord(localID, (stored) => {
    // If another tab has removed the record meanwhile, it comes back: the new passkey may depend on it.
    const base = stored ?? before ?? made.record
    // The names in the options are the new passkey's label, and don't rename the identity.
    return mergeRecords({ ...base, publicKey: base.publicKey ?? made.record.publicKey }, { ...made.record, username: '', displayName: '' })
  }))
  await onRegistration?.(made.registration)
  return record
}

/** Takes a passkey off a record. This revokes nothing: unless it is a wrapped one, it still yields the seed. */
export async function removePasskey(localID: string, credentialID: string, options?: RemovePasskeyOptions): Promise<Identity> {
  const { deleteFromDevice, relyingPartyID } = checkOptions(options, { deleteFromDevice: 'boolean', relyingPartyID: 'string' })
  const id = parseBase64(credentialID)
  if (!id) throw invalid('credentialID must be base64, as in the record.')

  const record = await changeRecord(localID, (stored) => {
    if (!stored) throw unknownIdentity()
    const passkeys = stored.passkeys.filter((passkey) => passkey.credentialID !== toBase64String(id))
    if (passkeys.length === stored.passkeys.length) throw invalid('That identity has no passkey with this credentialID.')
    if (passkeys.length === 0) throw new VaultError('FORBIDDEN', 'The last passkey cannot be removed. Add another first.')
    return { ...stored, passkeys }
  })
  if (deleteFromDevice) await within(SIGNAL_LIMIT, signalDeletion(id, relyingPartyID).catch(ignore), ignore)
  return record
}

async function signalDeletion(id: Uint8Array, relyingPartyID: string | undefined): Promise<void> {
  await PublicKeyCredential.signalUnknownCredential({ rpId: placeOf(relyingPartyID, undefined).rpID, credentialId: toBase64URL(id) })
}

function unknownIdentity(): VaultError {
  return new VaultError('UNKNOWN_IDENTITY', 'No record is stored under this localID. Save it with pushLocalIdentity() first.')
}
