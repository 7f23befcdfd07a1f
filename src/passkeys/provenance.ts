// Which passkey a LockKey came from. Unlike a record, this is first-hand knowledge that nobody can push.
import type { LockerOwner } from '../account/locker.js'
import type { LockKey } from '../keys/lock-key.js'
import type { Protection } from '../records/record.js'
import type { Handle } from './user-handle.js'

export interface Provenance extends LockerOwner {
  kind: Handle['kind']
  relyingPartyID: string
}

/** What a device says of the identity whose keys it hands over. */
export interface LinkedIdentity {
  username: string
  displayName: string
  /** With `'prf'`, a `'handle'` passkey would show the seed to a sync provider for the first time. */
  protection: Protection
}

/** Keyed by `encSK`, so that shallow copies of a key count as the key. */
const provenances = /* @__PURE__ */ new WeakMap<Uint8Array, Provenance>()
const introductions = /* @__PURE__ */ new WeakMap<Uint8Array, LinkedIdentity>()

export function withProvenance(keys: LockKey, provenance: Provenance | undefined): LockKey {
  if (provenance) provenances.set(keys.encSK, provenance)
  return keys
}

export function provenanceOf(keys: LockKey): Provenance | undefined {
  return provenances.get(keys.encSK)
}

export function introduce(keys: LockKey, identity: LinkedIdentity): LockKey {
  introductions.set(keys.encSK, identity)
  return keys
}

export function introductionOf(keys: LockKey | undefined): LinkedIdentity | undefined {
  return keys && introductions.get(keys.encSK)
}
