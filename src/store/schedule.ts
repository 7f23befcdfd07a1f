// When to sync: after a write or a hint, on an interval while the page is visible, and on coming back online.
import type { VaultError } from '../errors.js'
import { onPageEvent } from '../platform/events.js'
import { isHidden } from '../platform/page.js'
import { later } from '../platform/waiting.js'
import { backoffAfter, isRefusal } from '../remote/failures.js'
import { resting } from '../remote/refusals.js'

const DEFAULT_DELAY = 400
/** After failures a write waits no longer than this. The user may have signed in, or only downloads may be failing. */
const LONGEST_WRITE_DELAY = 30_000

export interface Schedule {
  /** Something is unsent. */
  soon: () => void
  /** The remote may have news. */
  hint: () => void
  now: () => void
  /** Call it after every round, whoever started it. */
  ended: (failure: VaultError | undefined, inBackground: boolean) => void
  stop: () => void
}

/** `hasUnsent` lets a hidden page go on until its writes are out. `run` must lead to a call of `ended`. */
export function createSchedule(
  { interval, delay = DEFAULT_DELAY }: { interval: number, delay?: number },
  hasUnsent: () => boolean,
  run: () => void
): Schedule {
  let due = Infinity
  let cancel: (() => void) | undefined
  let failures = 0
  /** No round starts before the first of these times, and none for a write before the others. */
  const waits = { asked: 0, backoff: 0, gathering: 0 }
  /** Since the last round ended. */
  let hasWritten = false
  /** Since the last round in the background began. */
  let isHinted = false
  let running = false
  let again = false
  let isFirst = true
  let stopped = interval === Infinity

  function within(ms: number): void {
    const wait = Math.max(ms, waits.asked - performance.now())
    if (stopped || running || performance.now() + wait >= due) return
    cancel?.()
    due = performance.now() + wait
    cancel = later(wait, fire)
  }

  function fire(): void {
    due = Infinity
    if (isHidden() && !hasUnsent() && !isFirst) return
    isFirst = isHinted = false
    running = true
    run()
  }

  /** A hint waits with the writes that are gathering, as this device's own packs bring hints too. */
  function next(): void {
    const wait = hasUnsent() ? Math.max(waits.backoff, waits.gathering) - performance.now() : 0
    within(Math.max(wait, 0))
  }

  function now(): void {
    // The round under way may have listed before whatever this is about.
    again ||= running
    within(0)
  }

  const listeners = [
    onPageEvent('online', now),
    // A page that is being hidden may never run again.
    onPageEvent('visibilitychange', () => { if (!isHidden() || hasUnsent()) now() })
  ]
  now()

  return {
    soon() {
      hasWritten = true
      next()
    },
    hint() {
      isHinted = true
      next()
    },
    now,
    ended(failure, inBackground) {
      const isNews = resting.delete(now) || !inBackground
      const rests = isRefusal(failure)
      running = false
      failures = failure ? failures + 1 : 0
      const backoff = failure ? backoffAfter(failures, failure) : 0
      const at = performance.now()
      waits.asked = at + (failure?.retryAfter ?? 0)
      if (hasWritten || hasUnsent()) waits.gathering = at + Math.min(delay, interval)
      waits.backoff = at + Math.min(backoff, LONGEST_WRITE_DELAY)
      hasWritten = hasUnsent()
      cancel?.()
      due = Infinity
      if (again) now()
      again = false
      if (!failure && (isHinted || hasUnsent())) next()
      if (!rests) within(failure ? backoff : interval)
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
