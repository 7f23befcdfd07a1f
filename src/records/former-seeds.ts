// Former seeds, encrypted under the current one. The current one is never stored under a former one.
import { lock, unlock } from '../engine/symmetric.js'
import {
  SEED_BYTES, assertUnlocked, guardKeys, isWiped, keysFromSeed, onWipe, stringify, wipe, type LockKey
} from '../keys/lock-key.js'
import { withSubkey } from '../keys/subkey.js'
import { parseBase64, toBase64String } from '../platform/base64.js'
import { concat, readUint, writeUint, zero, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'

const LABEL = 'passkey-vault/v1/rotation'

/** Whoever has the seed can make false ones, so an identity keeps no more. */
export const MAX_FORMERS = 100

export interface Former {
  keys: LockKey
  /** Higher is newer. */
  number: number
}

/** Opens each box once, and wipes what it has opened when `keys` are wiped. The result is newest first. */
export function formerOpener(keys: LockKey): (boxes: Iterable<string>) => Former[] {
  const opened = new Map<string, Former | undefined>()
  onWipe(keys, () => opened.forEach((former) => former && wipe(former.keys)))

  function open(box: string): Former | undefined {
    const plaintext = openUnder(keys, 'former', box)
    if (!plaintext) return undefined
    const former = { keys: keysFromSeed(plaintext.subarray(0, SEED_BYTES)), number: readUint(plaintext, SEED_BYTES, 4) }
    zero(plaintext)
    guardKeys(former.keys, () => isWiped(keys))
    return former
  }

  return (boxes) => {
    for (const box of boxes) if (!opened.has(box)) opened.set(box, open(box))
    const newestFirst = [...opened.values()].filter((former) => former !== undefined)
      .sort((a, b) => b.number - a.number)
    const seen = new Set<string>()
    return newestFirst.filter((former) => !seen.has(stringify(former.keys)) && seen.add(stringify(former.keys)))
  }
}

/** Those of the boxes that open, newest first. */
export function inOrder(keys: LockKey, boxes: Iterable<string>): string[] {
  const numbered = [...boxes].flatMap((box) => {
    const plaintext = openUnder(keys, 'former', box)
    const number = plaintext && readUint(plaintext, SEED_BYTES, 4)
    zero(plaintext)
    return number === undefined ? [] : { box, number }
  })
  return numbered.sort((a, b) => b.number - a.number).map(({ box }) => box)
}

/**
 * The keys that a successor of `keys` inherits, newest first. `boxes` are in the order in which they reached this
 * device. The early ones stay in front whatever number a later one claims, so false seeds never crowd them out.
 */
export function inheritance(keys: LockKey, boxes: string[]): LockKey[] {
  const halves = [boxes.slice(0, MAX_FORMERS / 2), boxes.slice(MAX_FORMERS / 2, MAX_FORMERS - 1)]
  return [keys, ...halves.flatMap((half) => formerOpener(keys)(half).map((former) => former.keys))]
}

/** The boxes for these keys, numbered downwards from `highest`, and not below 0. */
export function sealFormers(keys: LockKey, newestFirst: LockKey[], highest = newestFirst.length): string[] {
  return newestFirst.map((former, i) => {
    assertUnlocked(former)
    const plaintext = concat(former.iv, writeUint(Math.min(Math.max(highest - i, 0), 2 ** 32 - 1), 4))
    const box = sealUnder(keys, 'former', plaintext)
    zero(plaintext)
    return box
  })
}

type Purpose = 'former' | 'job'

export function sealUnder(keys: LockKey, purpose: Purpose, plaintext: Bytes): string {
  return toBase64String(withSubkey(keys, LABEL, (key) => lock(key, plaintext, toUTF8(purpose))))
}

export function openUnder(keys: LockKey, purpose: Purpose, box: string): Bytes | undefined {
  const bytes = parseBase64(box)
  return bytes && withSubkey(keys, LABEL, (key) => unlock(key, bytes, toUTF8(purpose)))
}
