// The linking exchange as two state machines. They know nothing of remotes or time.
import { bytesToHex } from '@noble/hashes/utils.js'
import { lock, unlock } from '../engine/symmetric.js'
import { concat, equal, randomBytes, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import type { Code } from './code.js'
import {
  ANSWER, END, ENDINGS, GOODBYE, OPEN, REVEAL, agree, commitmentTo, ephemeralKeys, withMessage, type Ending,
  type Side
} from './messages.js'

export interface Offerer extends Side {
  /** The id of the one answer that counts. It never changes. */
  joiner?: string
  /** The payload has been let out, and no later refusal can be sure to take it back. */
  sent?: boolean
  /** The joiner has had the last word, so the mailbox can go. */
  acknowledged?: boolean
}

export interface Joiner extends Side {
  id: string
  commitment: Bytes
  /** The seed, and what goes with it. */
  payload?: Bytes
}

export function startOffer(): [Offerer, Code] {
  const side = { secret: randomBytes(32), own: ephemeralKeys(), outbox: {} }
  return [
    withMessage(side, OPEN, new Uint8Array()),
    { secret: side.secret, commitment: commitmentTo(side.secret, side.own.publicKey) }
  ]
}

/** Takes the opened content of any message in the mailbox, in any order and as often as it comes. */
export function offererHears(side: Offerer, name: string, content: Bytes): Offerer {
  const [kind, id] = [name.slice(0, 2), name.slice(2)]
  if (kind === GOODBYE && id === (side.joiner ?? id)) return hearGoodbye(side, content)
  if (kind !== ANSWER || id === side.joiner || END in side.outbox) return side
  if (side.joiner !== undefined) return refuse(side, 'second joiner')
  const agreed = content.length === 32 ? agree(side, side.own.publicKey, content) : undefined
  // The key is revealed only now, when the answer can no longer be chosen to fit it.
  return agreed ? withMessage({ ...side, joiner: id, agreed }, REVEAL, side.own.publicKey) : refuse(side, 'tampered')
}

/** The one try. This is the only step that lets the payload out. */
export function confirm(side: Offerer, digits: string, payload: Bytes): Offerer {
  if (END in side.outbox || side.ending) return side
  if (!side.agreed || !equal(toUTF8(digits), toUTF8(side.agreed.digits))) return refuse(side, 'wrong digits')
  const content = concat([ENDINGS.indexOf('linked')], lock(side.agreed.key, payload, toUTF8(END)))
  return withMessage({ ...side, sent: true }, END, content)
}

export function refuse(side: Offerer, ending: Exclude<Ending, 'linked'>): Offerer {
  return side.ending ? side : withMessage({ ...side, ending }, END, Uint8Array.of(ENDINGS.indexOf(ending)))
}

export function startJoin({ secret, commitment }: Code): Joiner {
  const side = { secret, commitment, id: bytesToHex(randomBytes(8)), own: ephemeralKeys(), outbox: {} }
  return withMessage(side, ANSWER + side.id, side.own.publicKey)
}

export function joinerHears(side: Joiner, name: string, content: Bytes): Joiner {
  if (side.ending) return side
  if (name === END) return hearEnd(side, content)
  // Whoever else has answered may have been first. Digits would then be of no use.
  if (name.startsWith(ANSWER) && name !== ANSWER + side.id && !side.agreed) return leave(side, 'second joiner')
  if (name !== REVEAL || side.agreed) return side
  const agreed = equal(commitmentTo(side.secret, content), side.commitment) && agree(side, content, side.own.publicKey)
  return agreed ? { ...side, agreed } : leave(side, 'tampered')
}

export function leave(side: Joiner, ending: Ending): Joiner {
  if (side.ending) return side
  const proof = ending === 'linked' && side.agreed ? lock(side.agreed.key, new Uint8Array(), toUTF8(GOODBYE)) : []
  return withMessage({ ...side, ending }, GOODBYE + side.id, concat([ENDINGS.indexOf(ending)], proof))
}

function hearEnd(side: Joiner, content: Bytes): Joiner {
  const ending = endingIn(content)
  if (ending !== 'linked') return leave(side, ending)
  // This device has shown no digits, so the seed is another's.
  if (!side.agreed) return leave(side, 'expired')
  const payload = unlock(side.agreed.key, content.subarray(1), toUTF8(END))
  return payload ? leave({ ...side, payload }, 'linked') : leave(side, 'tampered')
}

function hearGoodbye(side: Offerer, content: Bytes): Offerer {
  const ending = endingIn(content)
  if (ending !== 'linked') return { ...refuse(side, ending), acknowledged: true }
  const isProved = side.agreed && side.sent && unlock(side.agreed.key, content.subarray(1), toUTF8(GOODBYE))
  // The proof outweighs a cancel or a timer, which came too late.
  return isProved ? { ...side, ending, acknowledged: true } : refuse(side, 'tampered')
}

function endingIn(content: Bytes): Ending {
  return ENDINGS[content[0] ?? -1] ?? 'tampered'
}
