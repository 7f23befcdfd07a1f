// Keys that exist already, and are getting another passkey.
import { invalid } from '../errors.js'
import { assertUnlocked, deriveLockKey, stringify, wipe } from '../keys/lock-key.js'
import { concat, equal, zero, type Bytes } from '../platform/bytes.js'
import type { Identity } from '../records/record.js'
import { readStoredIfPossible } from '../records/storage.js'
import type { Ceremony } from '../webauthn/ceremony.js'
import type { Existing } from './lineage.js'

/** What is known of a seed here. It avoids the numbers of all stored passkeys, whoever's they are. */
export async function existingSeed(
  ceremony: Ceremony,
  { synced, ...from }: Pick<Existing, 'seed' | 'keys' | 'hasRemote'> & { synced?: Identity }
): Promise<Existing> {
  const { seed, keys, hasRemote } = from
  const all = [...(await readStoredIfPossible()).records.values(), ...synced ? [synced] : []]
  // Telling whose a bare seed is means waiting for libsodium, so the prompt does that only if it could matter.
  const couldMatter = all.some(({ passkeys, former }) =>
    ceremony.chosenByServer || hasRemote || former || passkeys.some(({ protection }) => protection === 'prf'))
  const publicKey = keys ? stringify(keys) : couldMatter && await publicKeyOf(seed)
  const records = all.filter((record) => record.publicKey === publicKey)
  return { ...from, records, usedSeqs: all.flatMap(({ passkeys }) => passkeys.map(({ seq }) => seq)) }
}

async function publicKeyOf(seed: Bytes): Promise<string> {
  const keys = await deriveLockKey(seed)
  wipe(keys)
  return stringify(keys)
}

/** Refuses keys that were put together wrongly: their passkey would open to different ones. */
export function copySeed(keys: unknown): Bytes {
  assertUnlocked(keys)
  const expected = concat(keys.iv, keys.publicKey)
  const whole = equal(keys.privateKey, expected)
  zero(expected)
  if (!whole) throw invalid('The parts of this LockKey do not belong together. Make it with deriveLockKey().')
  return new Uint8Array(keys.iv)
}
