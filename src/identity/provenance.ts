// Which passkey a LockKey came from. Unlike a record, this is first-hand knowledge that nobody can push.
import type { LockKey } from '../keys/lock-key.js'
import type { Handle } from './protection.js'

export interface Provenance {
  credentialID: string
  kind: Handle['kind']
  relyingPartyID: string
  /** For a wrapped passkey, the space on a remote in which it looks for its wrapped seed. */
  locker?: string
}

/** Keyed by `encSK`, so that shallow copies of a key count as the key. */
const provenances = /* @__PURE__ */ new WeakMap<Uint8Array, Provenance>()

export function withProvenance(keys: LockKey, provenance: Provenance | undefined): LockKey {
  if (provenance) provenances.set(keys.encSK, provenance)
  return keys
}

export function provenanceOf(keys: LockKey): Provenance | undefined {
  return provenances.get(keys.encSK)
}
