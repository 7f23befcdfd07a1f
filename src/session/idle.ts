/** Timers stop while a laptop sleeps, so the clock is read this often instead of waited for. */
const POLL_INTERVAL = 1000

export interface IdleWatch {
  /** Notes a use. If the time had already run out, it calls `onIdle` instead. */
  touch: () => void
  /** Calls `onIdle` if the time has run out. */
  check: () => void
  stop: () => void
}

export function watchIdle(limit: number, idleSoFar: number, onIdle: () => void): IdleWatch {
  let wall = Date.now() - idleSoFar
  let steady = performance.now() - idleSoFar
  // The wall clock counts sleep, and the steady one counts on when the wall clock is set back.
  const isIdle = () => Math.max(Date.now() - wall, performance.now() - steady) >= limit
  const check = () => { if (isIdle()) onIdle() }

  const timer = setInterval(check, Math.min(POLL_INTERVAL, limit / 4))
  // An unlocked session is no reason for Node to keep running.
  ;(timer as { unref?(): void }).unref?.()
  const page = globalThis.document as Document | undefined
  page?.addEventListener('visibilitychange', check)

  return {
    check,
    touch() {
      if (isIdle()) return onIdle()
      wall = Date.now()
      steady = performance.now()
    },
    stop() {
      clearInterval(timer)
      page?.removeEventListener('visibilitychange', check)
    }
  }
}
