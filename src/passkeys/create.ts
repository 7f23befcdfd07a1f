import { invalid } from '../errors.js'
import { assertUnlocked, deriveLockKey, stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { checkOptions, isObject } from '../platform/arguments.js'
import { concat, equal, isBinary, zero, type Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'
import type { Identity } from '../records/record.js'
import { readStoredIfPossible } from '../records/storage.js'
import type { Ceremony } from '../webauthn/ceremony.js'
import { CREATE_RULES, enrol, type CreateOptions } from './enrolment.js'
import type { Existing } from './lineage.js'
import type { CreateResult } from './new-passkey.js'

/**
 * Makes a passkey for a new identity, or for the keys that are passed in. It stores nothing: save the
 * record with `pushLocalIdentity`. The keys are lost for good if the passkey is deleted and there is
 * no other passkey or recovery phrase.
 */
export function create(options?: CreateOptions): Promise<CreateResult>
export function create(lockKey: LockKey | PromiseLike<LockKey> | undefined, options?: CreateOptions): Promise<CreateResult>
export async function create(first?: unknown, second?: CreateOptions): Promise<CreateResult> {
  const optionsFirst = second === undefined && isOptions(first)
  const given = optionsFirst || first == null ? undefined : Promise.resolve(first)
  given?.catch(ignore)
  const options = checkOptions(optionsFirst ? first : second, CREATE_RULES)
  if (!given) return enrol(options)

  const findExisting = async (ceremony: Ceremony) =>
    existingSeed(ceremony, { seed: copySeed(await given), keys: await given as LockKey })
  const result = await enrol(options, { findExisting })
  const keys = await given as LockKey
  // The caller's own keys come back, so that one wipe() ends them. Another library's would leak into JSON.
  if (!Object.hasOwn(keys, 'toJSON')) return result
  wipe(result.keys)
  return { ...result, keys }
}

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

/** Anything that might be a key is not options, or a damaged key would quietly become a new identity. */
function isOptions(value: unknown): value is CreateOptions {
  return isObject(value) && !isBinary(value.publicKey) &&
    !['then', 'keyFormatVersion', 'iv', 'privateKey', 'encPK', 'encSK'].some((field) => field in value)
}
