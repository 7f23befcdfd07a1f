// One round of syncing, from listing to tidying up. It has no timers, and knows nothing of IndexedDB or HTTP.
import { notify } from '../platform/events.js'
import type { ProgressOptions } from '../platform/progress.js'
import { notReadBack, remoteFailure } from '../remote/failures.js'
import type { Remote } from '../remote/remote.js'
import { spaceOf } from '../remote/space.js'
import type { Replica } from '../store/replica.js'
import { prepare } from './bookkeeping.js'
import type { Gate } from './notices.js'
import { packCipher } from './pack.js'
import { pull, type Link } from './pull.js'
import { Unconfirmed, compact, push, tidy } from './push.js'

const MAX_TRIES = 4

export interface RoundOptions extends ProgressOptions {
  signal: AbortSignal
  /** Tries again the packs that were found damaged before. */
  thorough: boolean
  gate?: Gate
  /** Lets a simulation reach compaction in a few steps. */
  maxSmallPacks?: number
}

export interface Outcome {
  /** Whether anything was received or sent. */
  active: boolean
  /** The listed packs that can't be read. */
  damaged: string[]
}

export async function runRound(replica: Replica, remote: Remote, options: RoundOptions): Promise<Outcome> {
  const link = linkOf(replica, remote, options)
  await prepare(replica)
  for (let tries = 1; ; tries++) {
    try {
      const { notes, missing, active } = await pull(link, options.thorough)
      const sent = await push(link, notes)
      if (missing) throw remoteFailure('The remote lists an object that it does not give out.')
      await compact(link, options.maxSmallPacks)
      await tidy(link)
      const damaged = [...notes.values()].filter(({ state }) => state === 'damaged').map(({ name }) => name)
      return { active: active || sent, damaged }
    } catch (error) {
      if (!(error instanceof Unconfirmed)) throw error
      if (tries === MAX_TRIES) throw notReadBack()
    }
  }
}

export function linkOf(
  replica: Replica,
  remote: Remote,
  { signal, onProgress, gate }: Omit<RoundOptions, 'thorough'>
): Link {
  const packs = packCipher(replica.keys, replica.name)
  const steps = { done: 0, total: 0 }
  return {
    replica,
    packs,
    gate,
    space: spaceOf(remote, packs.space, signal),
    progress(added, done) {
      steps.total += added
      steps.done += done
      if (added || done) notify(onProgress, steps.done, steps.total)
    }
  }
}
