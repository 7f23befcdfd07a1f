// Receiving: lists until nothing is new, and finds out which known packs are gone.
import { readInventory } from './bookkeeping.js'
import type { Listing, Round } from './context.js'
import { download, type Downloads } from './download.js'
import { withIntake } from './intake.js'
import type { Item } from './inventory.js'
import { losePacks } from './merging.js'
import { look } from './notices.js'
import { isPackName } from './pack.js'

const MAX_LISTINGS = 8
/** While another device keeps writing, every listing has news. From this one on, it is enough to get all of them. */
const ENOUGH_LISTINGS = 3

export interface PullOptions {
  /** Tries again the packs that were found damaged before. */
  thorough: boolean
  /** Awaited between requests. */
  meanwhile?: () => Promise<void>
}

export interface Pulled {
  /** False if listed packs could not be fetched, however often the remote was asked. */
  isComplete: boolean
  /** Whether there was anything to fetch or to forget. */
  active: boolean
  /** The last listing. */
  listed: Set<string>
}

export function pull(round: Round, first: Listing, { thorough, meanwhile }: PullOptions): Promise<Pulled> {
  const { replica, memory: { waiting } } = round
  return withIntake(replica, waiting, async (intake) => {
    const downloads: Downloads = { intake, meanwhile, done: new Set(), missed: new Set() }
    let listing = first
    let active = false
    let isSteady: boolean
    let isComplete: boolean

    // A listing is no snapshot, and may miss both a merged pack and those that it replaced. So news is listed again.
    for (let listings = 1; ; listings++, listing = await look(round)) {
      const { listed, inventory } = listing
      const isDue = (name: string) => listed.has(name) && needsReading(inventory.get(name), thorough)
      for (const name of waiting.keys()) if (!isDue(name) && waiting.delete(name)) downloads.done.delete(name)
      const wanted = [...listed].filter((name) => isPackName(name) && isDue(name) && !downloads.done.has(name))
      isSteady = wanted.every((name) => downloads.missed.has(name))
      isComplete = wanted.length === 0 && (listings > 1 || lostIn(listing).length === 0)
      if (isComplete) break
      active = true
      isComplete = await download(round, wanted, inventory, downloads) && listings >= ENOUGH_LISTINGS
      if (isComplete || listings === MAX_LISTINGS) break
    }

    if (isComplete) await intake.finish()
    // On a remote that is changing, a pack that is gone has likely been merged into one that is yet to come.
    const current = isSteady ? undefined : await readInventory(replica)
    const lost = lostIn(listing).filter((name) => !current || isSpent(current.get(name)))
    if (lost.length > 0) await losePacks(replica, lost)
    return { isComplete, active, listed: listing.listed }
  })
}

function needsReading(item: Item | undefined, thorough: boolean): boolean {
  if (item?.state === 'held') return item.reread === true
  if (item?.state === 'damaged') return thorough
  return item === undefined || item.state === 'coming'
}

function lostIn({ listed, inventory }: Listing): string[] {
  return [...inventory.values()].filter((item) => {
    if (item.state === 'held') return ![item.name, ...item.parts].every((name) => listed.has(name))
    return (item.state === 'damaged' || item.state === 'coming') && !listed.has(item.name)
  }).map(({ name }) => name)
}

function isSpent(item: Item | undefined): boolean {
  return item?.state !== 'held' || item.needed === 0
}
