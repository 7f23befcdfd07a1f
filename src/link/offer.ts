// The side of the device that has the keys.
import { ready } from '../engine/sodium.js'
import { VaultError, invalid } from '../errors.js'
import { assertUnlocked, isWiped, onWipe, stringify, type LockKey } from '../keys/lock-key.js'
import { copySeed } from '../passkeys/existing.js'
import { protectionFor } from '../passkeys/protection.js'
import type { LinkedIdentity } from '../passkeys/provenance.js'
import { concat, zero, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { anyOf, ignore } from '../platform/waiting.js'
import { readStoredIfPossible } from '../records/storage.js'
import { readDigits, writeCode } from './code.js'
import { confirm, offererHears, refuse, startOffer, type Offerer } from './exchange.js'
import { runMailbox, type Rules } from './mailbox.js'
import { END } from './messages.js'
import { checkLinkOptions, outcomeOf, quiet, type LinkOptions } from './sides.js'

/** The payload is padded to a multiple of this, so that its size doesn't show how long the name is. */
const PAYLOAD_STEP = 512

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

const OFFERER: Rules<Offerer> = {
  hears: offererHears, end: refuse, mayClear: (side) => side.joiner === undefined || side.acknowledged === true
}

export async function makeOffer(keys: LockKey, options: LinkOptions): Promise<LinkOffer> {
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

async function describe(keys: LockKey): Promise<LinkedIdentity> {
  const records = [...(await readStoredIfPossible()).records.values()]
    .filter(({ publicKey }) => publicKey === stringify(keys))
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
