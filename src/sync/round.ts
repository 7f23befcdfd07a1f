// One round of syncing, from listing to tidying up. It has no timers, and knows nothing of IndexedDB or HTTP.
import { VaultError } from '../errors.js'
import { notGivenOut } from '../remote/failures.js'
import type { Remote } from '../remote/remote.js'
import type { Replica } from '../replica/replica.js'
import { prepare } from './bookkeeping.js'
import { roundOf, type Listing, type RoundSettings } from './context.js'
import { itemsOf } from './inventory.js'
import { look } from './notices.js'
import { pull } from './pull.js'
import { compact, createBreaks, push } from './push.js'
import { tidy } from './tidy.js'
import { settleDrafts } from './upload.js'

export { createMemory } from './context.js'

export interface RoundOptions extends RoundSettings {
  /** Tries again the packs that were found damaged before. */
  thorough: boolean
  /** These let a simulation reach compaction and breaks in a few steps. */
  maxSmallPacks?: number
  breakEvery?: number
}

export interface Outcome {
  /** Whether anything was received or sent. */
  active: boolean
  /** The listed packs that can't be read. */
  damaged: string[]
}

/** Sending and receiving each go on until their own first failure. Packs are merged only if neither has failed. */
export async function runRound(replica: Replica, remote: Remote, options: RoundOptions): Promise<Outcome> {
  const round = roundOf(replica, remote, options)
  const takeBreak = createBreaks(round, options.breakEvery)
  const failures: { sending?: VaultError, receiving?: VaultError } = {}

  async function attempt<T>(way: keyof typeof failures, work: () => Promise<T>): Promise<T | undefined> {
    if (failures[way]) return undefined
    return work().catch((error: unknown) => {
      // Whatever has kept this device from seeing the notices ends the round.
      if (!round.listing || !isSetback(error)) throw error
      failures[way] = error
      return undefined
    })
  }

  await prepare(replica)
  const first = await look(round)
  if (itemsOf(first.inventory, 'draft').length > 0) {
    await attempt('sending', () => settleDrafts(round, first))
    await look(round)
  }
  const pulling = { thorough: options.thorough, meanwhile: () => attempt('sending', () => takeBreak()) }
  const pulled = await attempt('receiving', () => pull(round, round.listing as Listing, pulling))
  const sent = await attempt('sending', () => push(round, takeBreak))
  if (failures.sending || !pulled?.isComplete) throw failures.sending ?? failures.receiving ?? notGivenOut()

  await compact(round, takeBreak, options.maxSmallPacks)
  const inventory = await tidy(round, pulled.listed)
  return { active: pulled.active || sent === true, damaged: itemsOf(inventory, 'damaged').map(({ name }) => name) }
}

function isSetback(error: unknown): error is VaultError {
  return error instanceof VaultError && ['REMOTE', 'STORAGE', 'TOO_LARGE'].includes(error.code)
}
