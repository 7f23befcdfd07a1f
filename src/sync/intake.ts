// Takes fetched packs into the store, so that the app sees no conflict that isn't one, and hears of them in few steps.
import { hasCode } from '../errors.js'
import { onPageEvent } from '../platform/events.js'
import { onFreeze } from '../platform/page.js'
import type { Replica } from '../replica/replica.js'
import type { Memory } from './context.js'
import { Premature, takePacks, type Changed } from './merging.js'
import type { WholePack } from './pack.js'

/** Changes are announced after 1, 4, 16, … packs, so that redrawing for each announcement takes linear time. */
const GROWTH = 4

export interface Intake {
  /**
   * A pack that would show a new conflict waits, as the word that one value replaces the other may be in a pack that
   * has not come yet. So does one for which the device has no room, and the call then fails.
   */
  take: (name: string, pack: WholePack) => Promise<void>
  /** Takes all that wait, at once. Call it only when the remote has no pack that is yet to be fetched. */
  finish: () => Promise<void>
  announce: () => void
}

export function withIntake<T>(
  replica: Replica,
  waiting: Memory['waiting'],
  work: (intake: Intake) => Promise<T>
): Promise<T> {
  // Other tabs must hear of what was taken, also if this store is closed meanwhile.
  return replica.cipher.lend(async (cipher) => {
    const unannounced: Changed = new Map()
    let taken = 0
    let due = 1

    function announce(): void {
      const names = [...unannounced]
      unannounced.clear()
      for (const type of ['set', 'delete'] as const) {
        const keys = names.filter(([, how]) => how === type).map(([name]) => name)
        if (keys.length > 0) replica.announce({ type, keys, local: false }, cipher)
      }
    }

    async function takeNow(packs: [string, WholePack][], mayConflict: boolean): Promise<void> {
      for (const [name, type] of await takePacks(replica, packs, { mayConflict })) unannounced.set(name, type)
      for (const [name] of packs) waiting.delete(name)
      if (unannounced.size === 0 || ++taken < due) return
      due *= GROWTH
      announce()
    }

    async function take(name: string, pack: WholePack): Promise<void> {
      try {
        await takeNow([[name, pack]], false)
      } catch (error) {
        if (error instanceof Premature || hasCode(error, 'STORAGE')) waiting.set(name, pack)
        if (!(error instanceof Premature)) throw error
      }
    }

    const listeners = [onPageEvent('pagehide', announce), onFreeze(announce)]
    try {
      return await work({ take, announce, finish: async () => { if (waiting.size) await takeNow([...waiting], true) } })
    } finally {
      listeners.forEach((stopListening) => stopListening())
      announce()
    }
  })
}
