import { addSubscription, notify, type Subscriptions } from './events.js'

/** A frozen state that is a new object only when one of its fields has changed, as UI frameworks expect. */
export interface Observable<State> {
  getState: () => State
  /** Calls `listener` at once and on every change. */
  subscribe: (listener: (state: State) => void) => () => void
  publish: (state: State) => void
  close: () => void
}

export function createObservable<State extends object>(initial: State): Observable<State> {
  let state: State = Object.freeze(initial)
  const subscriptions: Subscriptions<State> = new Set()

  return {
    getState: () => state,
    subscribe(listener) {
      const unsubscribe = addSubscription(subscriptions, listener)
      notify(listener, state)
      return unsubscribe
    },
    publish(next) {
      if ((Object.keys({ ...state, ...next }) as (keyof State)[]).every((field) => next[field] === state[field])) return
      const published = state = Object.freeze(next)
      for (const subscription of [...subscriptions]) {
        // A listener may have changed the state again, and the rest have then heard the newer one.
        if (state === published && subscriptions.has(subscription)) notify(subscription.listener, published)
      }
    },
    close: () => subscriptions.clear()
  }
}
