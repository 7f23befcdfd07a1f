import { throwIfCancelled } from '../errors.js'
import { toBase64URL } from '../platform/base64.js'
import { randomBytes } from '../platform/bytes.js'
import { unlessCancelled } from '../platform/waiting.js'
import type { Watch } from './remote.js'

/** A cursor from before the spaces that have been forgotten is unknown, which costs its client one listing. */
const MAX_SPACES = 100_000

/** Tells the requests that are watching a space of a write to it. It sees only the hashes of spaces. */
export interface Notifier {
  notify: (space: string) => Promise<void>
  /** It need not end by itself, as the handler aborts the signal when it has held the request for long enough. */
  wait: Watch
}

/** For a handler that runs in one process. Copies of a handler need a notifier that they share. */
export function memoryNotifier(): Notifier {
  /** By space, the clock at its last change. The oldest comes first. */
  const changedAt = new Map<string, number>()
  const waiting = new Map<string, Set<() => void>>()
  let life: string | undefined
  let clock = 0
  let oldest = 0

  /** Not when it is made, as some hosts allow no randomness outside a request. */
  const cursorAt = (time: number) => `${life ??= toBase64URL(randomBytes(9))}.${time}`

  async function nextChange(spaces: string[], signal: AbortSignal): Promise<void> {
    let wake: () => void
    const woken = new Promise<void>((resolve) => {
      wake = resolve
      for (const space of spaces) waiting.set(space, (waiting.get(space) ?? new Set<() => void>()).add(wake))
    })
    await unlessCancelled(signal, woken).finally(() => {
      for (const space of spaces) {
        waiting.get(space)?.delete(wake)
        if (waiting.get(space)?.size === 0) waiting.delete(space)
      }
    })
  }

  return {
    notify(space) {
      changedAt.delete(space)
      changedAt.set(space, ++clock)
      for (const [forgotten, time] of changedAt) {
        if (changedAt.size <= MAX_SPACES) break
        changedAt.delete(forgotten)
        oldest = time
      }
      for (const wake of waiting.get(space) ?? []) wake()
      return Promise.resolve()
    },
    async wait(spaces, { cursor, signal = new AbortController().signal } = {}) {
      throwIfCancelled(signal)
      const since = Number(cursor?.split('.')[1])
      const isKnown = cursor === cursorAt(since) && since >= oldest && since <= clock
      const changed = () => spaces.filter((space) => !isKnown || (changedAt.get(space) ?? 0) > since)
      if (isKnown && changed().length === 0) await nextChange(spaces, signal)
      return { changed: changed(), cursor: cursorAt(clock) }
    }
  }
}
