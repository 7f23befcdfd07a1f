import { combine, split } from 'shamir-secret-sharing'
import { ready } from '../engine/sodium.js'
import { VaultError, invalid } from '../errors.js'
import {
  assertPublicKey, assertUnlocked, keysFromSeed, stringify, unlockedKeys, wipe, type Keys, type LockKey,
  type PublicKey
} from '../keys/lock-key.js'
import { checkOptions, isInteger } from '../platform/arguments.js'
import { toBase64String } from '../platform/base64.js'
import { concat, equal, randomBytes, zero, type Bytes } from '../platform/bytes.js'
import { SPLIT_ID_BYTES, readShare, signShare, writeShare, type Share } from './share-format.js'

const MAX_TRUSTEES = 255

export interface SplitOptions {
  trustees: readonly PublicKey[]
  /** How many of them it takes. That many can also get the keys without the owner, for good. */
  threshold: number
}

export interface ShareOptions {
  /**
   * Whose shares these must be. Pass it where you can: anyone can make shares of a key of their own, or hand in
   * another's.
   */
  owner?: PublicKey
}

/** One share for each trustee, in their order, sealed to them and signed by the owner. */
export async function splitKey(keys: LockKey, options: SplitOptions): Promise<string[]> {
  assertUnlocked(keys)
  const { threshold, trustees: given } = checkOptions(options, { threshold: 'any', trustees: 'any' })
  const trustees = listOfUpTo255(given, 'trustees').map((trustee) => {
    assertPublicKey(trustee, 'Each trustee')
    return trustee
  })
  if (!isInteger(threshold, 1, trustees.length)) {
    throw invalid('threshold must be a whole number from 1 to the number of trustees.')
  }
  // Either would quietly change how many people it takes.
  const repeat = firstRepeat([keys, ...trustees].map(stringify))
  if (repeat >= 0) throw invalid(`Trustee ${repeat} is the owner, or is listed twice.`, { position: repeat })

  const seed = new Uint8Array(keys.iv)
  const secrets = threshold === 1 ? trustees.map(() => seed) : await split(seed, trustees.length, threshold) as Bytes[]
  try {
    await ready()
    const common = { owner: keys.publicKey, splitID: randomBytes(SPLIT_ID_BYTES), threshold }
    return trustees.map((trustee, i) =>
      writeShare('held', signShare({ ...common, secret: secrets[i] as Bytes }, keys), trustee))
  } finally {
    zero(seed, ...secrets)
  }
}

/** A trustee hands a share on. They must first make sure, in person or by voice, that `to` is really the owner's. */
export async function releaseShare(
  share: string,
  trusteeKeys: Keys,
  to: PublicKey,
  options?: ShareOptions
): Promise<string> {
  const candidates = unlockedKeys(trusteeKeys)
  const owner = ownerOf(options)
  assertPublicKey(to, 'to')
  await ready()
  const opened = readShare('held', share, candidates)
  try {
    if (owner && !equal(opened.owner, owner.publicKey)) {
      throw new VaultError('KEY_MISMATCH', "This share is of someone else's key. Don't release it.")
    }
    return writeShare('released', opened, to)
  } finally {
    zero(opened.secret)
  }
}

/** The owner's keys. `keys` are those that the shares were released to. An error gives the bad share's `position`. */
export async function combineShares(
  released: readonly string[],
  keys: LockKey,
  options?: ShareOptions
): Promise<LockKey> {
  assertUnlocked(keys)
  const owner = ownerOf(options)
  const texts = listOfUpTo255(released, 'The shares')
  await ready()

  const shares: Share[] = []
  try {
    for (const text of texts) shares.push(readShare('released', text, [keys], shares.length + 1))
    const first = checkSet(shares, texts, owner)
    const seed = first.threshold === 1 ? first.secret : await combine(shares.map(({ secret }) => secret))
    const recovered = keysFromSeed(seed)
    zero(seed)
    if (equal(recovered.publicKey, first.owner)) return recovered
    wipe(recovered)
    throw new VaultError('KEY_MISMATCH', 'These shares do not add up to the key that signed them.')
  } finally {
    zero(...shares.map(({ secret }) => secret))
  }
}

/** Gives any one of the shares, once they are known to be enough, distinct and of one split. */
function checkSet(shares: Share[], texts: unknown[], owner: PublicKey | undefined): Share {
  const stranger = shares.findIndex((share) => owner && !equal(share.owner, owner.publicKey)) + 1
  if (stranger) {
    throw new VaultError('KEY_MISMATCH', `Share ${stranger} is of someone else's key. Leave it out.`,
      { position: stranger })
  }

  // The odd one out is judged against the majority, as the first share may be the wrong one.
  const splits = shares.map((share) => toBase64String(concat(share.owner, share.splitID, [share.threshold])))
  const support = (id: string) => splits.filter((other) => other === id).length
  const commonest = splits.reduce((best, id) => support(id) > support(best) ? id : best)
  const odd = splits.findIndex((id) => id !== commonest) + 1
  const first = shares[0] as Share
  // Numbers prove nothing here, as one false trustee can make any number of shares.
  if (shares.some((share) => !equal(share.owner, first.owner))) {
    const advice = 'Pass options.owner to find out which.'
    const message = `Share ${odd} is of another key than the rest, and either may be false. ${advice}`
    throw new VaultError('CONFLICT', message, { position: odd })
  }
  if (odd) {
    throw new VaultError('CONFLICT', `Share ${odd} is from another split than the rest. Leave it out.`,
      { position: odd })
  }

  // The last byte of a Shamir share is its number. At a threshold of 1 there are no numbers.
  const repeat = firstRepeat(first.threshold > 1 ? shares.map(({ secret }) => secret.at(-1)) : texts) + 1
  if (repeat) throw invalid(`Share ${repeat} repeats an earlier one. Ask another trustee.`, { position: repeat })
  if (shares.length < first.threshold) {
    throw invalid(`This key takes ${first.threshold} shares, but only ${shares.length} came.`, { reason: 'count' })
  }
  return first
}

function ownerOf(options: ShareOptions | undefined): PublicKey | undefined {
  const { owner } = checkOptions(options, { owner: 'any' })
  if (owner !== undefined) assertPublicKey(owner, 'options.owner')
  return owner
}

function listOfUpTo255(list: unknown, name: string): unknown[] {
  if (!Array.isArray(list) || list.length === 0) throw invalid(`${name} must be a list that is not empty.`)
  if (list.length > MAX_TRUSTEES) throw new VaultError('TOO_LARGE', `${name} can be 255 at most.`)
  return Array.from(list as unknown[])
}

function firstRepeat(items: unknown[]): number {
  return items.findIndex((item, i) => items.indexOf(item) < i)
}
