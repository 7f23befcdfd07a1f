import { attempt } from '../errors.js'
import {
  addSubscription, broadcast, notify, onPageRestored, openChannel, type Subscriptions
} from '../platform/events.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import type { Cipher, StoreCipher } from './cipher.js'

/** No entry's slot is this short, so a message can't pass for a record. */
const MESSAGE_SLOT = 'change'
const HAND_OVER = 'journal'

export interface StoreChange {
  readonly type: 'set' | 'delete' | 'clear'
  /** The names that changed. Empty for `'clear'`, and whenever any name may have changed. */
  readonly keys: readonly string[]
  /** False if another device, another tab or another `openStore` made the change. */
  readonly local: boolean
}

export interface Changes {
  subscribe: (listener: (change: StoreChange) => void) => () => void
  /** Gives the announcer, for when the write has committed. It works also if the keys are wiped meanwhile. */
  prepare: (change: StoreChange, cipher: Cipher) => () => void
  /** Tells this tab alone that any name may have changed. */
  doubt: () => void
  /** Asks the other tabs to finish the writes that this one leaves in the journal. */
  handOver: () => void
  close: () => void
}

/** Tells this tab and the others what changed. Names are secret, so they travel encrypted. */
export function openChanges(cipher: StoreCipher, onHandOver: () => void): Changes {
  const subscriptions: Subscriptions<StoreChange> = new Set()
  const name = `passkey-vault/store/${cipher.id}`
  let closed = false

  function tell(change: StoreChange): void {
    for (const { listener } of [...subscriptions]) notify(listener, change)
  }

  const channel = openChannel(name, (message) => {
    if (message === HAND_OVER) return onHandOver()
    const plaintext = subscriptions.size > 0 && attempt(() => cipher.open(MESSAGE_SLOT, message))
    if (plaintext) tell({ ...parseJSONBytes(plaintext) as StoreChange, local: false })
  })
  const doubt = () => tell({ type: 'set', keys: [], local: false })
  const stopListening = onPageRestored(doubt)

  return {
    subscribe(listener) {
      cipher.assertOpen()
      return addSubscription(subscriptions, listener)
    },
    prepare(change, lent) {
      const message = lent.seal(MESSAGE_SLOT, toUTF8(JSON.stringify({ type: change.type, keys: change.keys })))
      return () => {
        if (closed) broadcast(name, message)
        else channel.post(message)
        tell(change)
      }
    },
    doubt,
    handOver: () => channel.post(HAND_OVER),
    close() {
      closed = true
      subscriptions.clear()
      channel.close()
      stopListening()
    }
  }
}
