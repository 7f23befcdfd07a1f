// Where the page is in its life.
import { onPageEvent } from './events.js'

export function isHidden(): boolean {
  return (globalThis.document as Document | undefined)?.visibilityState === 'hidden'
}

/** `isLeaving` is true from `pagehide` on, also in the app's own listener, until the page is shown again. */
export function watchLeaving(): { isLeaving: () => boolean, stop: () => void } {
  let leaving = false
  const listeners = ['pagehide', 'pageshow'].map((type) => onPageEvent(type, () => { leaving = type === 'pagehide' }))
  return { isLeaving: () => leaving, stop: () => listeners.forEach((stopListening) => stopListening()) }
}
