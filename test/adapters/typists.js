// Typists in one Yjs document, on several devices and tabs, with locks, offline spells and days that pass.
import * as Y from 'yjs'
import { checkSame, createWorld, openDevice } from '../store/world.js'
import { check } from '../support/seeded.js'

export const DAY = 86_400_000

/** Yjs would draw the client's number by itself. */
export async function openTypist({ random }, device, options = { interval: 3_600_000 }) {
  const tab = await device.openTab(options)
  const doc = Object.assign(new Y.Doc(), { clientID: random.below(2 ** 31) })
  const errors = []
  await device.page.vault.bindYjs(tab.store, 'plan', doc, { onError: (error) => errors.push(error) })
  return { ...tab, device, doc, errors, text: doc.getText() }
}

export function simulate(library, seed, seen = {}) {
  const world = createWorld(library, seed)
  return world.clock.run(live(world, seen), 1000 * DAY)
}

async function live(world, seen) {
  const { random, clock } = world
  const devices = [openDevice(world), openDevice(world), openDevice(world)]
  /** Gets every keystroke directly. */
  const model = new Y.Doc()
  const typists = []

  async function seat(device, at) {
    const typist = typists[at] = await openTypist(world, device)
    typist.doc.on('update', (update, origin, doc, { local }) => local && Y.applyUpdate(model, update))
    return typist
  }

  const syncing = ({ store }) => store.sync().catch(() => {})
  const actions = {
    type: ({ text }) => text.insert(random.below(text.length + 1), `${random.below(1e6)} `),
    paste: ({ text }) => text.insert(text.length, 'long '.repeat(random.below(4000))),
    erase: ({ text }) => text.length > 0 && text.delete(random.below(text.length), random.pick([1, 5, 5000])),
    sync: (typist) => void syncing(typist),
    travel: ({ device }) => { device.isOffline = !device.isOffline },
    wait: () => clock.sleep(random.pick([500, DAY])),
    async lock(typist) {
      const had = Y.decodeStateVector(Y.encodeStateVector(typist.doc))
      typist.lock()
      await clock.sleep(100)
      const { doc } = await seat(typist.device, typists.indexOf(typist))
      for (const [client, length] of had) check(Y.getState(doc.store, client) >= length, 'Lost text at a lock')
    }
  }

  for (const [at, device] of [devices[0], ...devices].entries()) await seat(device, at)
  for (let step = 0; step < 80; step++) {
    const action = random.weighted({ type: 10, paste: 2, erase: 3, sync: 6, travel: 1, wait: 1, lock: 2 })
    const typist = random.pick(typists)
    await actions[action](typist)
    await clock.sleep(random.below(random.pick([2, 100])))
    checkSame(typist.errors, [], 'Errors')
  }

  for (const device of devices) device.isOffline = false
  for (let round = 0; round < 3; round++) for (const typist of typists) await syncing(typist)
  await clock.sleep(5000)
  for (const typist of typists) await syncing(typist)
  const newcomer = await openTypist(world, openDevice(world))
  await clock.sleep(1000)
  for (const { text } of [...typists, newcomer]) checkSame(`${text}`, `${model.getText()}`, 'Lost text')
  seen.merged ||= (await newcomer.store.keys()).some((name) => name.includes('/merged/'))
}
