import { VaultError, hasCode } from '../errors.js'
import { CREATE_RULES, type CreateOptions } from './enrolment.js'
import { enrolAnother, takeOff, type RemovalOptions } from './add.js'
import type { Provenance } from './provenance.js'
import { checkLocalID, type Identity } from '../records/record.js'
import { assertUnlocked, type LockKey } from '../keys/lock-key.js'
import { checkOptions, type Rules } from '../platform/arguments.js'
import { ignore, within } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import type { RegistrationJSON } from '../webauthn/registration.js'
import { followRecord, type Follower } from '../account/follower.js'
import { RECORD_PATIENCE } from '../account/ledger.js'
import { Replaced } from '../sync/notices.js'

export interface AddPasskeyOptions extends CreateOptions {
  /** Gets the registration for a server once the record is saved, and is awaited. */
  onRegistration?: (registration: RegistrationJSON) => unknown
  /** Sends the record there too. If a wrapped passkey's seed can't be sent, that is REMOTE with its `credentialID`. */
  remote?: Remote
}

export interface RemovePasskeyOptions extends RemovalOptions {
  /** Tells other devices. That takes `keys`: without them, it waits for a session that has this remote. */
  remote?: Remote
  keys?: LockKey
}

export const ADD_PASSKEY_RULES: Rules<AddPasskeyOptions> = { ...CREATE_RULES, onRegistration: 'function', remote: 'remote' }
export const REMOVE_PASSKEY_RULES: Rules<RemovePasskeyOptions> = {
  deleteFromDevice: 'boolean', relyingPartyID: 'string', remote: 'remote', keys: 'any'
}

/**
 * Makes another passkey for a stored identity, and saves the record. A `'prf'` one needs that record, or a remote, to
 * unlock.
 */
export async function addPasskey(localID: string, keys: LockKey, options?: AddPasskeyOptions): Promise<Identity> {
  checkLocalID(localID)
  assertUnlocked(keys)
  const { onRegistration, remote, ...createOptions } = checkOptions(options, ADD_PASSKEY_RULES)
  const { record, registration, provenance } = await enrolAnother(localID, keys, createOptions)
  // Before the callback, which may fail. Only the passkey itself could tell the address again.
  if (remote) await withFollower(keys, localID, undefined, ({ noteLocker }) => noteLocker(provenance)).catch(ignore)
  await onRegistration?.(registration)
  if (remote) {
    const { signal } = createOptions
    await withFollower(keys, localID, remote, (follower) => sendPasskey(follower, provenance, signal))
  }
  return record
}

/** Takes a passkey off a record. This revokes nothing: unless it is a wrapped one, it still yields the seed. */
export async function removePasskey(
  localID: string,
  credentialID: string,
  options?: RemovePasskeyOptions
): Promise<Identity> {
  const { remote, keys, ...removal } = checkOptions(options, REMOVE_PASSKEY_RULES)
  if (keys !== undefined) assertUnlocked(keys)
  const record = await takeOff(localID, credentialID, removal)
  // The record keeps a mark of the removal, so a later sync makes up for a failure now.
  if (remote && keys) await withFollower(keys, localID, remote, flushBriefly).catch(ignore)
  return record
}

/** Only a wrapped passkey depends on the remote, so only its failure is one. */
export async function sendPasskey(
  follower: Follower,
  provenance: Provenance | undefined,
  signal?: AbortSignal
): Promise<void> {
  if (!provenance?.locker) return flushBriefly(follower)
  try {
    await follower.noteLocker(provenance)
    await follower.flush(signal).catch((error: unknown) => {
      if (!(error instanceof Replaced)) throw error
      // A notice stops the record. A thief can write one, so it must not keep this passkey from working elsewhere.
      return follower.fillLocker(provenance, signal)
    })
  } catch (cause) {
    const { credentialID } = provenance
    const message = 'The new passkey works on this device. ' +
      'The remote does not have what it needs elsewhere yet, and gets it at the next sync.'
    const status = hasCode(cause, 'REMOTE') && cause.status
    throw new VaultError('REMOTE', message, { cause, credentialID, ...(status && { status }) })
  }
}

function flushBriefly(follower: Follower): Promise<void> {
  return within(RECORD_PATIENCE, follower.flush().catch(ignore), ignore)
}

export async function withFollower(
  keys: LockKey,
  localID: string,
  remote: Remote | undefined,
  work: (follower: Follower) => Promise<void>
): Promise<void> {
  const follower = await followRecord(keys, localID, remote, Infinity)
  await work(follower).finally(follower.replica.close)
}
