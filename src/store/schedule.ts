// When to sync: soon after a write, on an interval while the page is visible, and on coming back online.
import type { VaultError } from '../errors.js'
import { onPageEvent } from '../platform/events.js'
import { isHidden } from '../platform/page.js'
import { later } from '../platform/waiting.js'
import { backoffAfter, isRefusal } from '../remote/failures.js'
import { resting } from '../remote/refusals.js'

/** Writes that follow each other within this time travel in one pack. */
const WRITE_DELAY = 400
/** After failures a write waits no longer than this. The user may have signed in, or only downloads may be failing. */
const LONGEST_WRITE_DELAY = 30_000

export interface Schedule {
  /** Something is unsent. */
  soon: () => void
  now: () => void
  /** Call it after every round, whoever started it. */
  ended: (failure: VaultError | undefined, inBackground: boolean) => void
  stop: () => void
}

/** `hasUnsent` lets a hidden page go on until its writes are out. `run` must lead to a call of `ended`. */
export function createSchedule(interval: number, hasUnsent: () => boolean, run: () => void): Schedule {
  let due = Infinity
  let cancel: (() => void) | undefined
  let failures = 0
  /** No round starts before the first of these times, and none for a write before the second. */
  let waits = { asked: 0, backoff: 0 }
  let running = false
  let again = false
  let isFirst = true
  let stopped = interval === Infinity

  function within(ms: number): void {
    // The round under way may have listed before whatever this is about.
    if (running && ms === 0) again = true
    const wait = Math.max(ms, waits.asked - performance.now())
    if (stopped || running || performance.now() + wait >= due) return
    cancel?.()
    due = performance.now() + wait
    cancel = later(wait, fire)
  }

  function fire(): void {
    due = Infinity
    if (isHidden() && !hasUnsent() && !isFirst) return
    isFirst = false
    running = true
    run()
  }

  const now = () => within(0)
  const listeners = [
    onPageEvent('online', now),
    // A page that is being hidden may never run again.
    onPageEvent('visibilitychange', () => { if (!isHidden() || hasUnsent()) now() })
  ]
  now()

  return {
    soon: () => within(Math.max(WRITE_DELAY, waits.backoff - performance.now())),
    now,
    ended(failure, inBackground) {
      const isNews = resting.delete(now) || !inBackground
      const rests = isRefusal(failure)
      running = false
      failures = failure ? failures + 1 : 0
      const backoff = failure ? backoffAfter(failures, failure) : 0
      const at = performance.now()
      waits = { asked: at + (failure?.retryAfter ?? 0), backoff: at + Math.min(backoff, LONGEST_WRITE_DELAY) }
      cancel?.()
      due = Infinity
      if (again) now()
      again = false
      if (!rests) within(failure ? backoff : hasUnsent() ? Math.min(WRITE_DELAY, interval) : interval)
      else if (!stopped) resting.add(now)
      if (isNews && !failure) for (const wake of [...resting]) wake()
    },
    stop() {
      stopped = true
      cancel?.()
      resting.delete(now)
      listeners.forEach((stopListening) => stopListening())
    }
  }
}
