import { attempt } from '../errors.js'
import { addSubscription, broadcast, notify, onPageRestored, openChannel, type Subscriptions } from '../platform/events.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import type { Cipher, StoreCipher } from './cipher.js'

/** No entry's slot is this short, so a message can't pass for a record. */
const MESSAGE_SLOT = 'change'

export interface StoreChange {
  readonly type: 'set' | 'delete' | 'clear'
  /** The names that changed. Empty for `'clear'`, and when a cached page comes back and any may have changed. */
  readonly keys: readonly string[]
  /** False if another device, another tab or another `openStore` made the change. */
  readonly local: boolean
}

export interface Changes {
  subscribe: (listener: (change: StoreChange) => void) => () => void
  /** Gives the announcer, for when the write has committed. It works also if the keys are wiped meanwhile. */
  prepare: (change: StoreChange, cipher: Cipher) => () => void
  close: () => void
}

/** Tells this tab and the others what changed. Names are secret, so they travel encrypted. */
export function openChanges(cipher: StoreCipher): Changes {
  const subscriptions: Subscriptions<StoreChange> = new Set()
  const name = `passkey-vault/store/${cipher.id}`
  let closed = false

  function tell(change: StoreChange): void {
    for (const { listener } of [...subscriptions]) notify(listener, change)
  }

  const channel = openChannel(name, (message) => {
    const plaintext = subscriptions.size > 0 && attempt(() => cipher.open(MESSAGE_SLOT, message))
    if (plaintext) tell({ ...parseJSONBytes(plaintext) as StoreChange, local: false })
  })
  const stopListening = onPageRestored(() => tell({ type: 'set', keys: [], local: false }))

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
    close() {
      closed = true
      subscriptions.clear()
      channel.close()
      stopListening()
    }
  }
}
