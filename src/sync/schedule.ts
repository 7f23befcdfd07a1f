// When to sync: soon after a write, on an interval while the page is visible, and on coming back online.
import { onPageEvent } from '../platform/events.js'
import { later } from '../platform/waiting.js'

/** Writes that follow each other within this time travel in one pack. */
const WRITE_DELAY = 400
const FIRST_BACKOFF = 1000
const LONGEST_BACKOFF = 300_000

export interface Schedule {
  /** Something is unsent. */
  soon: () => void
  /** Call it after every round, whoever started it. */
  ended: (failed: boolean) => void
  stop: () => void
}

/** `hasUnsent` lets a hidden page go on until its writes are out. `run` must lead to a call of `ended`. */
export function createSchedule(interval: number, hasUnsent: () => boolean, run: () => void): Schedule {
  let due = Infinity
  let cancel: (() => void) | undefined
  let failures = 0
  let running = false
  let again = false
  let isFirst = true
  let stopped = interval === Infinity

  function within(ms: number): void {
    // The round under way may have listed before whatever this is about.
    if (running && ms === 0) again = true
    if (stopped || running || performance.now() + ms >= due) return
    cancel?.()
    due = performance.now() + ms
    cancel = later(ms, fire)
  }

  function fire(): void {
    due = Infinity
    if (isHidden() && !hasUnsent() && !isFirst) return
    isFirst = false
    running = true
    run()
  }

  const listeners = [
    onPageEvent('online', () => within(0)),
    // A page that is being hidden may never run again.
    onPageEvent('visibilitychange', () => { if (!isHidden() || hasUnsent()) within(0) })
  ]
  within(0)

  return {
    soon() {
      if (failures === 0) within(WRITE_DELAY)
    },
    ended(failed) {
      running = false
      failures = failed ? failures + 1 : 0
      cancel?.()
      due = Infinity
      // Spread out, so that a server which comes back is not met by every client at once.
      const backoff = Math.min(FIRST_BACKOFF * 2 ** (failures - 1), LONGEST_BACKOFF) * (0.75 + Math.random() / 2)
      if (again) within(0)
      again = false
      within(failed ? backoff : hasUnsent() ? Math.min(WRITE_DELAY, interval) : interval)
    },
    stop() {
      stopped = true
      cancel?.()
      listeners.forEach((stopListening) => stopListening())
    }
  }
}

function isHidden(): boolean {
  return (globalThis.document as Document | undefined)?.visibilityState === 'hidden'
}
