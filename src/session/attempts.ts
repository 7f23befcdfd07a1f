// One way of getting the keys runs at a time. A lock, or a newer attempt, wins at any point.
import { VaultError, aborted } from '../errors.js'
import { onAbort } from '../platform/waiting.js'

export interface Attempt {
  readonly signal: AbortSignal
  /** With a `failure`, the signal aborts, so that whatever is still running for the attempt is undone. */
  end: (failure?: unknown) => void
  isCurrent: () => boolean
}

export interface Attempts {
  begin: (callerSignal: AbortSignal | undefined, shown: boolean) => Attempt
  cancel: (why: string) => void
  /** Whether the user is looking at a prompt. */
  isShown: () => boolean
}

export function createAttempts(): Attempts {
  let current: { controller: AbortController, shown: boolean } | undefined

  function cancel(why: string): void {
    const cancelled = current
    current = undefined
    cancelled?.controller.abort(new VaultError('ABORTED', why))
  }

  return {
    begin(callerSignal, shown) {
      cancel('A newer attempt replaced this one.')
      const controller = new AbortController()
      const mine = current = { controller, shown }
      const stopListening = onAbort(callerSignal, (theirs) => controller.abort(aborted(theirs)))
      return {
        signal: controller.signal,
        isCurrent: () => current === mine,
        end(failure) {
          stopListening()
          if (failure !== undefined) controller.abort(failure)
          if (current === mine) current = undefined
        }
      }
    },
    cancel,
    isShown: () => current?.shown ?? false
  }
}
