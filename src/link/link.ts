import { VaultError, invalid, throwIfCancelled } from '../errors.js'
import { copySeed } from '../passkeys/create.js'
import { protectionFor } from '../passkeys/protection.js'
import { introduce, type LinkedIdentity } from '../passkeys/provenance.js'
import { identityOf } from '../records/record.js'
import { readStoredIfPossible } from '../records/storage.js'
import { SEED_BYTES, assertUnlocked, isWiped, keysFromSeed, onWipe, stringify, type LockKey } from '../keys/lock-key.js'
import { checkOptions, isObject } from '../platform/arguments.js'
import { concat, zero, type Bytes } from '../platform/bytes.js'
import { ready } from '../engine/sodium.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import { anyOf, ignore } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import { readCode, readDigits, writeCode } from './code.js'
import {
  confirm, joinerHears, leave, offererHears, refuse, startJoin, startOffer, type Joiner, type Offerer
} from './exchange.js'
import { runMailbox, type Mailbox, type Rules } from './mailbox.js'
import { END, failureAfterSending, failureOf, wipeSide, type Side } from './messages.js'

/** The payload is padded to a multiple of this, so that its size doesn't show how long the name is. */
const PAYLOAD_STEP = 512

export interface LinkOptions {
  /** Both devices must reach the same one. */
  remote: Remote
  signal?: AbortSignal
}

export interface LinkOffer {
  /** For a QR code, the fragment of a URL, or a chat. By itself it gives nobody the keys. */
  code: string
  /** Resolves when a device has opened the link, and so shows its digits. */
  joined: Promise<void>
  /** Resolves when that device says that it has the keys. If it rejects with `keysSent`, it may have them too. */
  done: Promise<void>
  /** Takes the digits that the user has typed, once. If they are right, **the other device gets the keys for good**. */
  confirm: (digits: string) => Promise<void>
  cancel: () => void
}

export interface JoinedLink {
  /** Show these, for the user to type into the other device. */
  digits: string
  /** Nothing is stored. Show whose keys they are before you pass them to `session.recover`. */
  received: Promise<LockKey>
  /** What the other device says of the identity. Only the keys' fingerprint proves anything. */
  identity: Promise<LinkedIdentity>
}

const OFFERER: Rules<Offerer> = {
  hears: offererHears, end: refuse, mayClear: (side) => side.joiner === undefined || side.acknowledged === true
}
const JOINER: Rules<Joiner> = { hears: joinerHears, end: leave }

/** Offers the keys to one other device, for five minutes. Wiping them cancels the offer. */
export async function offerLink(keys: LockKey, options: LinkOptions): Promise<LinkOffer> {
  assertUnlocked(keys)
  const { remote, signal: callerSignal } = checkLinkOptions(options)
  const [identity] = await Promise.all([describe(keys), ready()])
  assertUnlocked(keys)
  const cancelling = new AbortController()
  const cancel = () => cancelling.abort()
  const { signal, release } = anyOf(callerSignal, cancelling.signal)
  const stopListening = onWipe(keys, cancel)
  const [initial, code] = startOffer()
  const mailbox = runMailbox(remote, initial, OFFERER, signal)
  const done = quiet(outcomeOf(mailbox).finally(release).finally(stopListening))

  /** It throws the reason if the offer has ended first. */
  const reaching = (reached: (side: Offerer) => unknown) =>
    mailbox.until(reached).then(() => mailbox.state().ending && done).then(ignore)
  await reaching(() => true)

  return {
    code: writeCode(code),
    joined: quiet(reaching((side) => side.agreed)),
    done,
    cancel,
    async confirm(typed) {
      const digits = readDigits(typed)
      const { ending, agreed, outbox } = mailbox.state()
      if (isWiped(keys) || (ending && ending !== 'linked')) return done
      if (END in outbox) throw new VaultError('CONFLICT', 'The keys have been sent already.')
      if (!agreed) throw invalid('No device has opened the link yet, so there are no digits to compare.')
      const payload = payloadOf(keys, identity)
      mailbox.step((side) => confirm(side, digits, payload))
      zero(payload)
      return done
    }
  }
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

function checkLinkOptions(options: LinkOptions): LinkOptions {
  const { remote, signal } = checkOptions(options, { remote: 'remote', signal: 'signal' })
  if (!remote) throw invalid('options.remote is missing. The two devices meet there.')
  throwIfCancelled(signal)
  return { remote, signal }
}

async function outcomeOf<S extends Side & Pick<Offerer, 'sent'>>(mailbox: Mailbox<S>): Promise<void> {
  const failure = await mailbox.over
  const side = mailbox.state()
  wipeSide(side)
  if (side.ending === 'linked') return
  const error = failure ?? failureOf(side.ending ?? 'cancelled')
  throw side.sent ? failureAfterSending(error) : error
}

async function describe(keys: LockKey): Promise<LinkedIdentity> {
  const records = [...(await readStoredIfPossible()).records.values()].filter(({ publicKey }) => publicKey === stringify(keys))
  const { username = '', displayName = '' } = records[0] ?? {}
  const protection = protectionFor(undefined, 'platform', { seed: keys.iv, keys, records, hasRemote: true })
  return { username, displayName, protection }
}

function payloadOf(keys: LockKey, identity: LinkedIdentity): Bytes {
  const json = toUTF8(JSON.stringify(identity))
  const seed = copySeed(keys)
  const payload = concat(seed, json, new Uint8Array(PAYLOAD_STEP - json.length % PAYLOAD_STEP).fill(0x20))
  zero(seed)
  return payload
}

function readPayload(payload: Bytes): { keys: LockKey, identity: LinkedIdentity } {
  try {
    const said = parseJSONBytes(payload.subarray(SEED_BYTES))
    if (!isObject(said)) throw failureOf('tampered')
    const { username, displayName } = identityOf(null, [], said)
    const identity = Object.freeze({ username, displayName, protection: said.protection === 'handle' ? 'handle' : 'prf' } as const)
    return { keys: introduce(keysFromSeed(payload.subarray(0, SEED_BYTES)), identity), identity }
  } finally {
    zero(payload)
  }
}

/** An app needn't await every promise that it is given. */
function quiet<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore)
  return promise
}
