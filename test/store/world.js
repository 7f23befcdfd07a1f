// Devices with several tabs each, on a simulated clock and before one remote.
import { createClock } from '../lives/clock.js'
import { openPage } from '../lives/page.js'
import { check, createRandom } from '../support/seeded.js'

export function checkSame(actual, expected, what) {
  const [found, wanted] = [actual, expected].map((value) => JSON.stringify(value))
  check(found === wanted, `${what}: ${found?.slice(0, 600)} is not ${wanted?.slice(0, 600)}`)
}

export function createWorld(library, seed) {
  return { library, random: createRandom(seed), clock: createClock(Date.UTC(2026, 0, 1)), objects: new Map() }
}

/** Pages on one `disk` don't hear of each other, and must take turns. The tabs of one page do neither. */
export function openDevice(world, disk = new Map()) {
  const { random, objects } = world
  const page = openPage(world, disk)
  const device = { page, disk, isOffline: false, openTab }

  async function request(serve) {
    await page.sleep(random.below(random.pick([5, 150])))
    if (device.isOffline) throw new TypeError('Failed to fetch')
    const answer = serve()
    await page.sleep(random.below(20))
    return answer
  }

  const remote = {
    list: () => request(() => random.shuffled([...objects.keys()])),
    get: (space, name) => request(() => objects.get(name)?.slice()),
    put: (space, name, bytes) => request(() => void objects.set(name, bytes.slice())),
    delete: (space, name) => request(() => void objects.delete(name))
  }

  /** With no `options`, the store has no remote. */
  async function openTab(options) {
    const keys = await page.vault.deriveLockKey(new Uint8Array(32).fill(1))
    const store = await page.vault.openStore(keys, 'notes', options && { remote, ...options })
    return { store, lock: () => page.vault.wipe(keys) }
  }

  return device
}

/** Prefixes of each other, and the characters at which a careless bound would go wrong. */
const LETTERS = ['a', 'a', 'b', '/', '\0', '\uffff', '\ud83d', '😀']

export function anyName(random) {
  return Array.from({ length: random.below(4) }, () => random.pick(LETTERS)).join('')
}

export function anyRange(random) {
  return {
    ...(random.chance(0.4) && { prefix: anyName(random).slice(0, 1 + random.below(2)) }),
    ...(random.chance(0.4) && { after: anyName(random) }),
    ...(random.chance(0.7) && { limit: random.below(random.pick([3, 12])) }),
    ...(random.chance(0.5) && { reverse: true })
  }
}

/** What a range means, said in the plainest way. */
export function inRange(entries, { prefix = '', after, limit, reverse }) {
  const sorted = entries.toSorted(([a], [b]) => (a < b) === !reverse ? -1 : 1)
  const isAfter = (name) => after === undefined || (reverse ? name < after : name > after)
  return sorted.filter(([name]) => name.startsWith(prefix) && isAfter(name)).slice(0, limit)
}
