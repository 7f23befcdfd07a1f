import { attempt, invalid } from '../errors.js'

/** Calls an app's listener. Its failure is reported as the page's own, and doesn't disturb the work in hand. */
export function notify<A extends unknown[]>(listener: ((...args: A) => void) | undefined, ...args: A): void {
  try {
    listener?.(...args)
  } catch (error) {
    if (typeof reportError === 'function') reportError(error)
    else console.error(error)
  }
}

/** Each subscription is an object of its own, as one function may subscribe twice. */
export type Subscriptions<T> = Set<{ listener: (value: T) => void }>

/** Returns the function that unsubscribes. */
export function addSubscription<T>(subscriptions: Subscriptions<T>, listener: (value: T) => void): () => void {
  if (typeof listener !== 'function') throw invalid('listener must be a function.')
  const subscription = { listener }
  subscriptions.add(subscription)
  return () => { subscriptions.delete(subscription) }
}

export interface Channel {
  post: (message: unknown) => void
  close: () => void
}

/** Reaches every other channel of this name, in this tab and in others. It never keeps Node running. */
export function openChannel(name: string, onMessage?: (message: unknown) => void): Channel {
  const channel: (BroadcastChannel & { unref?(): void }) | undefined = attempt(() => new BroadcastChannel(name))
  if (channel && onMessage) channel.onmessage = (event) => onMessage(event.data)
  channel?.unref?.()
  return { post: (message) => attempt(() => channel?.postMessage(message)), close: () => channel?.close() }
}

export function broadcast(name: string, message: unknown): void {
  const channel = openChannel(name)
  channel.post(message)
  channel.close()
}

/** Listens on the page's window, ahead of the app's own listeners. With no page it does nothing. */
export function onPageEvent(type: string, listener: (event: Event) => void): () => void {
  const page = (globalThis.document as Document | undefined)?.defaultView
  page?.addEventListener(type, listener, true)
  return () => page?.removeEventListener(type, listener, true)
}

/** A page in the back/forward cache may miss broadcasts for good, as WebKit drops them. */
export function onPageRestored(listener: () => void): () => void {
  return onPageEvent('pageshow', (event) => {
    if ((event as PageTransitionEvent).persisted) listener()
  })
}
