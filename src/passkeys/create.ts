import { wipe, type LockKey } from '../keys/lock-key.js'
import { checkOptions, isObject } from '../platform/arguments.js'
import { isBinary } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'
import type { Ceremony } from '../webauthn/ceremony.js'
import { CREATE_RULES, enrol, type CreateOptions } from './enrolment.js'
import { copySeed, existingSeed } from './existing.js'
import type { CreateResult } from './new-passkey.js'

/**
 * Makes a passkey for a new identity, or for the keys that are passed in. It stores nothing: save the
 * record with `pushLocalIdentity`. The keys are lost for good if the passkey is deleted and there is
 * no other passkey or recovery phrase.
 */
export function create(options?: CreateOptions): Promise<CreateResult>
export function create(
  lockKey: LockKey | PromiseLike<LockKey> | undefined,
  options?: CreateOptions
): Promise<CreateResult>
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

/** Anything that might be a key is not options, or a damaged key would quietly become a new identity. */
function isOptions(value: unknown): value is CreateOptions {
  return isObject(value) && !isBinary(value.publicKey) &&
    !['then', 'keyFormatVersion', 'iv', 'privateKey', 'encPK', 'encSK'].some((field) => field in value)
}
