import { ready } from '../engine/sodium.js'
import { SEED_BYTES, keysFromSeed, type LockKey } from '../keys/lock-key.js'
import { introduce, type LinkedIdentity } from '../passkeys/provenance.js'
import { isObject } from '../platform/arguments.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { parseJSONBytes } from '../platform/text.js'
import { identityOf } from '../records/record.js'
import { readCode } from './code.js'
import { joinerHears, leave, startJoin, type Joiner } from './exchange.js'
import { runMailbox, type Rules } from './mailbox.js'
import { failureOf } from './messages.js'
import { makeOffer, type LinkOffer } from './offer.js'
import { checkLinkOptions, outcomeOf, quiet, type LinkOptions } from './sides.js'

export interface JoinedLink {
  /** Show these, for the user to type into the other device. */
  digits: string
  /** Nothing is stored. Show whose keys they are before you pass them to `session.recover`. */
  received: Promise<LockKey>
  /** What the other device says of the identity. Only the keys' fingerprint proves anything. */
  identity: Promise<LinkedIdentity>
}

const JOINER: Rules<Joiner> = { hears: joinerHears, end: leave }

/** Offers the keys to one other device, for five minutes. Wiping them cancels the offer. */
export function offerLink(keys: LockKey, options: LinkOptions): Promise<LinkOffer> {
  return makeOffer(keys, options)
}

/** Answers an offer. `text` is its code, or a URL or a message that holds it. */
export async function joinLink(text: string, options: LinkOptions): Promise<JoinedLink> {
  const code = readCode(text)
  const { remote, signal = new AbortController().signal } = checkLinkOptions(options)
  await ready()
  const mailbox = runMailbox(remote, startJoin(code), JOINER, signal)
  const opened = quiet(outcomeOf(mailbox).then(() => readPayload(mailbox.state().payload as Bytes)))
  await mailbox.until((side) => side.agreed)
  if (mailbox.state().ending) await opened
  return {
    digits: mailbox.state().agreed?.digits as string,
    received: quiet(opened.then(({ keys }) => keys)),
    identity: quiet(opened.then(({ identity }) => identity))
  }
}

function readPayload(payload: Bytes): { keys: LockKey, identity: LinkedIdentity } {
  try {
    const said = parseJSONBytes(payload.subarray(SEED_BYTES))
    if (!isObject(said)) throw failureOf('tampered')
    const { username, displayName } = identityOf(null, [], said)
    const identity = Object.freeze({
      username, displayName, protection: said.protection === 'handle' ? 'handle' : 'prf'
    } as const)
    return { keys: introduce(keysFromSeed(payload.subarray(0, SEED_BYTES)), identity), identity }
  } finally {
    zero(payload)
  }
}
