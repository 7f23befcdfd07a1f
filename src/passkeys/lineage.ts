// What a new passkey takes over from the identity's earlier ones.
import { VaultError } from '../errors.js'
import { fingerprintOf } from '../keys/fingerprint.js'
import type { LockKey } from '../keys/lock-key.js'
import { fromBase64String } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import type { Identity, Passkey, Protection } from '../records/record.js'
import type { Ceremony } from '../webauthn/ceremony.js'
import { provenanceOf, type Provenance } from './provenance.js'

/** What is known of the identity that a new passkey is for, or that its keys replace. */
export interface Lineage {
  seed: Uint8Array
  /** Where the seed came from. */
  keys?: LockKey
  /** Its stored records, or else its synced one. */
  records: Identity[]
  /** It may have passkeys of which a remote has not told. */
  hasRemote?: boolean
  /** Set for a rotation. */
  replacing?: {
    /** The passkey with which the user has just proved who they are. */
    proof: Provenance | undefined
    /** The `protection` of the call itself, and not of its session. */
    asked: Protection | undefined
  }
}

/** An identity that is getting another passkey. Enrolment wipes its `seed`, and wiping its `keys` closes the prompt. */
export interface Existing extends Lineage {
  seed: Bytes
  usedSeqs: number[]
  /** Authenticators that hold one of these, with the same protection, are refused. */
  exclude?: Passkey[]
}

/** What a passkey manager shows. Once keys have been replaced, the user must be able to tell the passkeys apart. */
export function labelFor(name: string, lineage: Lineage | undefined): string {
  if (lineage?.replacing) return `${name} (new keys ${new Date().toISOString().slice(0, 16).replace('T', ' ')})`
  const publicKey = lineage?.records.find(({ former }) => former)?.publicKey
  return publicKey ? `${name} (keys ${fingerprintOf(fromBase64String(publicKey)).slice(0, 11)})` : name
}

/** A server may not move the seed to where more sites can ask for it than before. */
export function checkRelyingParty({ rpID, chosenByServer }: Ceremony, { keys, records }: Lineage): void {
  const recorded = records.flatMap(({ passkeys }) => passkeys).find((passkey) => passkey.relyingPartyID)
  const earlier = ((keys && provenanceOf(keys)) ?? recorded)?.relyingPartyID
  if (!chosenByServer || !earlier || `.${rpID}`.endsWith(`.${earlier}`)) return
  throw new VaultError(
    'BAD_RELYING_PARTY',
    `The server asks for the RP ID "${rpID}", but this identity's is "${earlier}". ` +
      'If that is meant, pass it as relyingPartyID.'
  )
}
