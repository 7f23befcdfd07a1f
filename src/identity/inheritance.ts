// What another passkey for an existing identity takes over from the earlier ones.
import { VaultError } from '../errors.js'
import type { LockKey } from '../keys/lock-key.js'
import type { Bytes } from '../platform/bytes.js'
import type { Ceremony } from '../webauthn/ceremony.js'
import { introductionOf, provenanceOf } from './provenance.js'
import type { Identity, Passkey } from './record.js'

/** An identity that is getting another passkey. */
export interface Existing {
  /** A copy, which enrolment wipes. */
  seed: Bytes
  /** Where the seed came from. Wiping these closes the prompt. */
  keys?: LockKey
  /** The identity's stored records. */
  records: Identity[]
  /** The identity may have passkeys that only a remote knows of, and the remote can't be trusted to tell. */
  hasRemote?: boolean
  usedSeqs: number[]
  /** Authenticators that hold one of these, with the same protection, are refused. */
  exclude?: Passkey[]
}

/** What a new passkey must not fall below. */
export type Lineage = Pick<Existing, 'keys' | 'records' | 'hasRemote'>

/** The oldest passkey decides, as a pushed record can only add entries after it. */
export function startsWithPRF(record: Identity): boolean {
  return record.passkeys[0]?.protection === 'prf'
}

/** Whether the seed has been kept from sync providers so far. A `'handle'` passkey would end that for good. */
export function isUnderPRF({ keys, records, hasRemote }: Lineage): boolean {
  const kind = keys && provenanceOf(keys)?.kind
  if (kind === 'derived' || introductionOf(keys)?.protection === 'prf' || records.some(startsWithPRF)) return true
  return records.length === 0 && (kind === 'wrapped' || hasRemote === true)
}

/** A server may not move the seed to where more sites can ask for it than before. */
export function checkRelyingParty({ rpID, chosenByServer }: Ceremony, { keys, records }: Lineage): void {
  const recorded = records.flatMap(({ passkeys }) => passkeys).find((passkey) => passkey.relyingPartyID)
  const earlier = ((keys && provenanceOf(keys)) ?? recorded)?.relyingPartyID
  if (!chosenByServer || !earlier || `.${rpID}`.endsWith(`.${earlier}`)) return
  throw new VaultError(
    'BAD_RELYING_PARTY',
    `The server asks for the RP ID "${rpID}", but this identity's is "${earlier}". If that is meant, pass it as relyingPartyID.`
  )
}
