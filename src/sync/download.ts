// Fetches the packs of one listing: the small ones first, and then the large ones from where they had stopped.
import { hasCode } from '../errors.js'
import type { Bytes } from '../platform/bytes.js'
import { inOrder } from '../platform/waiting.js'
import { changeInventory } from './bookkeeping.js'
import type { Round } from './context.js'
import type { Intake } from './intake.js'
import type { Inventory } from './inventory.js'
import { losePacks } from './merging.js'
import { PARALLEL_FETCHES, isSplit, type Fetched, type Split } from './pack.js'
import { dropParts, keepPack, keepingParts, keptObject } from './parts.js'

/** After so many listed packs have turned out to be missing, the listing is out of date, or a lie. */
const MAX_MISSES = 32

/** What one pull has got so far. */
export interface Downloads {
  intake: Intake
  meanwhile: (() => Promise<void>) | undefined
  done: Set<string>
  missed: Set<string>
}

/** Gives whether none was missing. */
export async function download(
  round: Round,
  names: string[],
  inventory: Inventory,
  downloads: Downloads
): Promise<boolean> {
  const { replica, space, packs, memory: { waiting } } = round
  const { intake, meanwhile, done, missed } = downloads
  const large: [name: string, parts: string[]][] = []
  const damaged: string[] = []
  let misses = 0

  /** What holds up this device's writes comes first. Then a full device finds out whether it is still full. */
  function urgencyOf(name: string, item = inventory.get(name)): number {
    return item?.state === 'coming' && item.slots ? 0 : waiting.has(name) ? 1 : missed.has(name) ? 3 : 2
  }

  /** One download may come back cut, and the conflicts would then be judged without it. */
  async function twiceIfDamaged<T>(name: string, fetch: () => Promise<T>): Promise<T> {
    const fetched = await fetch()
    return fetched === 'damaged' && inventory.get(name)?.state !== 'damaged' ? fetch() : fetched
  }

  /** Also gives the object, if it has come from the remote. */
  async function fetchStart(name: string): Promise<[Fetched | Split, Bytes?]> {
    const item = inventory.get(name)
    const known = waiting.get(name) ?? (item?.state === 'coming' ? item : undefined)
    if (known?.parts.length) return [{ parts: known.parts }]
    if (known && 'registers' in known) return [known]
    const kept = known && await keptObject(replica, name)
    let object: Bytes | undefined
    const source = { get: async () => kept ?? (object = await space.get(name)) }
    return [await twiceIfDamaged(name, () => packs.fetchStart(source, name)), object]
  }

  async function receive(name: string, fetched: Fetched): Promise<void> {
    if (fetched === 'missing') {
      misses++
      missed.add(name)
    } else {
      if (fetched === 'damaged') damaged.push(name)
      else await intake.take(name, fetched)
      done.add(name)
    }
    round.progress(0, 1)
  }

  async function receiveSmall(): Promise<void> {
    for (const group of [0, 1, 2, 3].map((urgency) => names.filter((name) => urgencyOf(name) === urgency))) {
      for await (const [name, [start, object]] of inOrder(group, PARALLEL_FETCHES, fetchStart)) {
        if (isSplit(start)) large.push([name, start.parts])
        else await receive(name, start)
        if (object && waiting.has(name)) await keepPack(replica, name, object)
        if (misses === MAX_MISSES) return
        await meanwhile?.()
      }
    }
  }

  async function noteLarge(): Promise<void> {
    if (large.every(([name]) => inventory.has(name))) return
    await changeInventory(replica, (current) => {
      for (const [name, parts] of large) if (!current.has(name)) current.set(name, { state: 'coming', name, parts })
    })
  }

  async function receiveLarge(): Promise<void> {
    if (large.length > 0) intake.announce()
    for (const [name, parts] of large.sort(([a, ofA], [b, ofB]) => ofA.length - ofB.length || (a < b ? -1 : 1))) {
      if (misses === MAX_MISSES) return
      try {
        const fetch = () => packs.fetchParts(keepingParts(round, name), name, parts, meanwhile)
        await receive(name, waiting.get(name) ?? await twiceIfDamaged(name, fetch))
      } catch (error) {
        // The pack now waits in memory, and the room that its parts take up may be all that was lacking.
        if (hasCode(error, 'STORAGE')) await dropParts(replica, parts)
        throw error
      }
    }
  }

  async function noteDamaged(): Promise<void> {
    const news = damaged.filter((name) => inventory.get(name)?.state !== 'damaged')
    if (news.length > 0) await losePacks(replica, news, 'damaged')
  }

  round.progress(names.length, 0)
  if (names.length > 0) await meanwhile?.()
  await receiveSmall().finally(noteLarge).then(receiveLarge).finally(noteDamaged)
  return misses === 0
}
