// Devices on a simulated clock, each with a link to one remote that a test can slow down or cut.
import test from 'tape'
import { createClock } from '../lives/clock.js'
import { loadLibrary, openPage } from '../lives/page.js'
import { createRandom } from '../support/seeded.js'

const library = await loadLibrary()

/** `body` gets `open`, which opens the store on a new device or again on a given one, and the remote's `objects`. */
export function networkTest(name, body, seeds = [1]) {
  test(name, async (t) => {
    for (const seed of seeds) {
      const world = {
        library, random: createRandom(seed), clock: createClock(Date.UTC(2026, 0, 1)), objects: new Map()
      }
      await world.clock.run(body(t, { ...world, open: (...args) => open(world, ...args) }), 30 * 86_400_000)
    }
  })
}

/**
 * `device.library` may be another release. Each request takes `device.roundTrip` ms. After `device.lasts` more, they
 * fail. `device.through`, if set, gets the method, the name and a function that does the remote's part, and answers in
 * the remote's place.
 */
async function open(world, device = {}, options = {}) {
  const { objects, random } = world
  device.page?.close()
  Object.assign(device, { disk: new Map(), roundTrip: 20, lasts: Infinity, requests: [], ...device })
  const page = device.page = openPage({ ...world, library: device.library ?? library }, device.disk)

  async function request(method, name, serve) {
    device.requests.push(method)
    await page.sleep(device.roundTrip / 2)
    if (device.lasts-- <= 0) throw new TypeError('Failed to fetch')
    const answer = device.through ? await device.through(method, name, serve) : serve()
    await page.sleep(device.roundTrip / 2)
    return answer
  }

  device.remote = {
    list: () => request('list', undefined, () => random.shuffled([...objects.keys()])),
    get: (space, name) => request('get', name, () => objects.get(name)?.slice()),
    put: (space, name, bytes) => request('put', name, () => void objects.set(name, bytes.slice())),
    delete: (space, name) => request('delete', name, () => void objects.delete(name))
  }
  device.lockKey = await page.vault.deriveLockKey(new Uint8Array(32).fill(1))
  const settings = { remote: device.remote, interval: Infinity, onDamaged() {}, ...options }
  return Object.assign(device, await page.vault.openStore(device.lockKey, 'notes', settings))
}

export const outcomeOf = (work) => work.then(() => 'done', ({ code }) => code)
export const countOf = ({ requests }, method) => requests.filter((one) => one === method).length
