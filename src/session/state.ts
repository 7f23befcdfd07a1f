import type { VaultError } from '../errors.js'
import type { Identity } from '../identity/record.js'
import { addSubscription, notify, type Subscriptions } from '../platform/events.js'

/** Frozen, with no secret, and a new object only when something has changed. */
export interface SessionState {
  /** `'empty'` means no record in this browser. The user may well have a passkey: offer to unlock too. */
  readonly status: 'loading' | 'empty' | 'locked' | 'unlocking' | 'unlocked'
  /** Of the unlocked identity. */
  readonly localID: string | null
  readonly publicKey: string | null
  readonly identities: Readonly<Record<string, Identity>>
  /** Why the last attempt failed. With `'unlocked'`, it may say that the record could not be saved. */
  readonly error: VaultError | null
  /** Set if nothing here knew the unlocked keys: this is a new device, or the user picked a stray passkey. */
  readonly unrecognized?: true
}

export interface Observable {
  getState: () => SessionState
  subscribe: (listener: (state: SessionState) => void) => () => void
  publish: (state: SessionState) => void
  close: () => void
}

export function createObservable(): Observable {
  let state: SessionState = deepFreeze({ status: 'loading', localID: null, publicKey: null, identities: {}, error: null })
  const subscriptions: Subscriptions<SessionState> = new Set()

  return {
    getState: () => state,
    subscribe(listener) {
      const unsubscribe = addSubscription(subscriptions, listener)
      notify(listener, state)
      return unsubscribe
    },
    publish(next) {
      if ((Object.keys({ ...state, ...next }) as (keyof SessionState)[]).every((field) => next[field] === state[field])) return
      const published = state = Object.freeze(next)
      for (const subscription of [...subscriptions]) {
        // A listener may have changed the state again, and the rest have then heard the newer one.
        if (state === published && subscriptions.has(subscription)) notify(subscription.listener, published)
      }
    },
    close: () => subscriptions.clear()
  }
}

export function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value) Object.values(value).forEach(deepFreeze)
  return Object.freeze(value)
}
