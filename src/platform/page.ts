// Where the page is in its life.
import { onPageEvent } from './events.js'

const freezeListeners = /* @__PURE__ */ new Set<() => void>()
/** While the page is frozen, it resolves when that ends. Messages from other tabs still run code there. */
let thaw: Promise<void> | undefined
let isWatching = false

export function isHidden(): boolean {
  return (globalThis.document as Document | undefined)?.visibilityState === 'hidden'
}

/** `isLeaving` is true from `pagehide` on, also in the app's own listener, until the page is shown again. */
export function watchLeaving(): { isLeaving: () => boolean, stop: () => void } {
  let leaving = false
  const listeners = ['pagehide', 'pageshow'].map((type) => onPageEvent(type, () => { leaving = type === 'pagehide' }))
  return { isLeaving: () => leaving, stop: () => listeners.forEach((stopListening) => stopListening()) }
}

/** Calls `listener` when the page is frozen, or at once if it is. Returns the function that stops listening. */
export function onFreeze(listener: () => void): () => void {
  if (!isWatching) onPageEvent('freeze', freeze)
  isWatching = true
  freezeListeners.add(listener)
  if (thaw) listener()
  return () => { freezeListeners.delete(listener) }
}

export async function whenAwake(): Promise<void> {
  await thaw
}

function freeze(): void {
  thaw ??= new Promise((resolve) => {
    const stopListening = onPageEvent('resume', () => {
      stopListening()
      thaw = undefined
      resolve()
    })
  })
  for (const listener of [...freezeListeners]) listener()
}
