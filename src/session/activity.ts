import { invalid } from '../errors.js'
import { hasMethods } from '../platform/arguments.js'

const EVENTS = ['keydown', 'pointerdown', 'pointermove', 'wheel']

/**
 * Calls `onUse` when a person is at the page. Script can't keep it unlocked this way. Returns the function that stops.
 */
export function watchActivity(target: EventTarget | undefined, onUse: () => void): () => void {
  if (target !== undefined && !hasMethods(target, 'addEventListener', 'removeEventListener')) {
    throw invalid('options.activity must be an EventTarget, such as document.')
  }
  const listener = (event: Event) => { if (event.isTrusted) onUse() }
  for (const type of EVENTS) target?.addEventListener(type, listener, { capture: true, passive: true })
  return () => EVENTS.forEach((type) => target?.removeEventListener(type, listener, { capture: true }))
}
