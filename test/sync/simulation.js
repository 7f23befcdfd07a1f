// One history of several devices and a hostile remote, judged against a model that only keeps two sets of values.
import { deriveLockKey } from '../../dist/keys/lock-key.js'
import { allValues, localStore } from '../../dist/store/store.js'
import { loadRows } from '../../dist/store/rows.js'
import { emptyRegister, knows, merge } from '../../dist/versions/register.js'
import { isPackName, packCipher } from '../../dist/sync/pack.js'
import { runRound } from '../../dist/sync/round.js'
import { memoryRemote } from '../../dist/testing/memory-remote.js'
import { memoryDisk, replicaOn } from '../support/memory-storage.js'
import { createRandom, withSeededWorld } from '../support/seeded.js'

const NAMES = ['a', 'b', 'c']
const FAULTS = ['refuses', 'loses-replies', 'cuts-uploads', 'lists-in-part', 'swaps-objects']
const ACTIONS = { read: 4, set: 9, delete: 2, update: 1, resolve: 1, sync: 9, advance: 22, reopen: 1, copy: 1, clear: 1, damage: 2 }
const keys = await deriveLockKey(new Uint8Array(32).fill(1))
const packs = packCipher(keys, 'notes')
const idle = () => new Promise(setImmediate)

/** Throws if the history breaks a guarantee. Adds what happened in it to `seen`. */
export function simulate(seed, seen = {}) {
  const random = createRandom(seed)
  const devices = []
  const count = (what) => { seen[what] = (seen[what] ?? 0) + 1 }
  return withSeededWorld(random, () => random.below(2e12), () => play(random, seed, devices, count))
    .finally(() => devices.forEach(({ stop }) => stop.abort()))
}

async function play(random, seed, devices, count) {
  // In a third of the histories the remote keeps what it has acknowledged, and compaction alone could lose it.
  const destructive = seed % 3 !== 0
  const padding = seed % 125 === 0 ? 1_100_000 : seed % 25 === 0 ? 70_000 : 0
  const remote = memoryRemote()
  const moments = [remote.snapshot()]
  /** Values are numbers, each written once. */
  const model = { written: new Map(), replaced: new Set(), acknowledged: [] }
  const waiting = []
  let faultRate = random.pick([0, 0.1, 0.3])
  let space
  let loss

  const valueFor = (id) => ({ id, padding: new Uint8Array(id % 2 ? padding : 0) })
  const fresh = (name) => valueFor(model.written.set(model.written.size, name).size - 1)
  const ensure = (holds, what) => { if (!holds) throw new Error(`Seed ${seed}: ${what}`) }

  /** Each request waits until the history lets it through, so that rounds interleave. */
  const network = Object.fromEntries(['list', 'get', 'put', 'delete'].map((method) => [method, async (...args) => {
    await new Promise((resolve) => waiting.push(resolve))
    const fault = random.chance(faultRate) && random.pick(FAULTS)
    space = args[0]
    count(method)
    remote.setFaults(fault ? [fault] : [])
    const answer = remote[method](...args)
    remote.setFaults([])
    if (method === 'delete' && !destructive) await answer.catch(() => {}).then(checkRemote).catch((error) => { loss ??= error })
    return answer
  }]))

  /** At no moment may the remote lack a write that it has acknowledged, unless it has what replaced it. */
  async function checkRemote() {
    const registers = new Map(NAMES.map((name) => [name, emptyRegister(name)]))
    const direct = { get: (name) => remote.get(space, name) }
    for (const name of (await remote.list(space)).filter(isPackName)) {
      for (const part of (await packs.fetch(direct, name)).registers ?? []) registers.set(part.name, merge(registers.get(part.name), part))
    }
    for (const [name, write] of model.acknowledged) ensure(knows(registers.get(name), write), `the remote has lost a write of "${name}"`)
  }

  async function advance() {
    waiting.splice(random.below(waiting.length), 1)[0]?.()
    await idle()
  }

  function open(disk, history = { shown: new Set(), gone: new Set() }) {
    const replica = replicaOn(disk, keys)
    const store = localStore(replica, () => ensure(false, 'a local record is damaged'))
    return { disk, replica, store, ...history, last: new Map(), stop: new AbortController() }
  }

  const held = async ({ replica }) => new Map((await allValues(replica)).map(([name, values]) => [name, values.map(({ id }) => id)]))
  const allIn = (values) => [...values.values()].flat()

  const rowsOf = ({ replica: { run, cipher } }) => run('readonly', (tables) => loadRows(tables, cipher, NAMES.map(cipher.slotOf)))

  function startSync(device) {
    return device.round ??= rowsOf(device).then(async (before) => {
      await runRound(device.replica, network, { signal: device.stop.signal, thorough: true, maxSmallPacks: 3 })
      before.forEach(({ register }, i) => register?.heads.forEach((write) => model.acknowledged.push([NAMES[i], write])))
      return true
    }).catch((error) => {
      device.failure ??= ['REMOTE', 'ABORTED', 'LOCKED'].includes(error.code) ? undefined : error
    }).finally(() => { device.round = undefined })
  }

  async function syncNow(device) {
    const round = startSync(device)
    while (device.round) await advance()
    return round
  }

  /** On one device, a value goes only once it was replaced, and never comes back. */
  async function watch(device) {
    if (device.failure) throw device.failure
    if (device.watched === device.disk.tables()) return
    device.watched = device.disk.tables()
    const now = new Set(allIn(await held(device)))
    for (const id of now) ensure(!device.gone.has(id), `value ${id} came back`)
    for (const id of device.shown) {
      if (now.has(id)) continue
      ensure(model.replaced.has(id), `value ${id} went, but nobody replaced it`)
      device.gone.add(id)
    }
    device.shown = now
  }

  async function replace(device, name, value) {
    const target = device.last.has(name) ? device.last.get(name) : (await held(device)).get(name)?.[0]
    model.replaced.add(target)
    device.last.set(name, value?.id)
    await (value ? device.store.set(name, value) : device.store.delete(name))
  }

  const rewrite = (device, name, olds) => {
    for (const old of olds) model.replaced.add(old?.id)
    const value = fresh(name)
    device.last.set(name, value.id)
    return value
  }

  const actions = {
    read: async (device, name) => device.last.set(name, (await device.store.get(name))?.id),
    set: (device, name) => replace(device, name, fresh(name)),
    delete: (device, name) => replace(device, name),
    update: (device, name) => device.store.update(name, (old) => rewrite(device, name, [old])),
    resolve: (device, name) => device.store.resolve(name, (olds) => rewrite(device, name, olds)),
    async clear(device) {
      if (!random.chance(0.3)) return
      for (const id of allIn(await held(device))) model.replaced.add(id)
      for (const name of NAMES) device.last.set(name, undefined)
      await device.store.clear()
    },
    sync: (device) => random.chance(0.4) ? syncNow(device) : (startSync(device), idle()),
    advance,
    /** A crash, wherever its round happens to be. */
    async reopen(device) {
      device.stop.abort()
      device.replica.close()
      await device.round
      devices[devices.indexOf(device)] = open(device.disk, { shown: device.shown, gone: device.gone })
    },
    copy({ disk, shown, gone }) {
      if (devices.length < 5) devices.push(open(disk.copy(), { shown, gone: new Set(gone) }))
    },
    async damage() {
      if (!destructive || !space) return
      const names = await remote.list(space)
      const kind = random.pick(['remember', 'roll back', 'empty', 'drop', 'swap'])
      count(kind)
      if (kind === 'remember') moments.push(remote.snapshot())
      if (kind === 'roll back') random.pick(moments)()
      if (kind === 'empty') moments[0]()
      if (kind === 'drop' && names.length) await remote.delete(space, random.pick(names))
      if (kind === 'swap' && names.length) await remote.put(space, random.pick(names), await remote.get(space, random.pick(names)))
    }
  }

  // Some devices have the same entry from before sync.
  const early = fresh('a')
  for (let i = 2 + random.below(3); i > 0; i--) {
    const device = open(memoryDisk())
    if (devices.length === 0 || random.chance(0.5)) await device.store.set('a', early).then(() => device.last.set('a', early.id))
    device.disk.upgrade()
    devices.push(device)
  }

  for (let step = 0; step < 60; step++) {
    await actions[random.weighted(ACTIONS)](random.pick(devices), random.pick(NAMES))
    for (const device of devices) await watch(device)
  }
  faultRate = 0
  while (devices.some(({ round }) => round)) await advance()
  if (loss) throw loss

  async function blankDevice() {
    const disk = memoryDisk()
    disk.upgrade()
    const device = open(disk)
    ensure(await syncNow(device), 'a blank device could not sync')
    return device
  }

  // One pass sends, one reports damaged packs, one refills them, and one receives.
  devices.push(await blankDevice())
  for (let pass = 0; pass < 4; pass++) for (const device of devices) ensure(await syncNow(device), 'a sync failed with no fault')
  devices.push(await blankDevice())

  const states = []
  for (const device of devices) {
    await watch(device)
    states.push(JSON.stringify([...await held(device)].sort()))
    ensure(device.disk.tables().unsent.size === 0, 'something is still unsent')
    device.replica.close()
  }
  ensure(new Set(states).size === 1, `devices differ: ${states.join(' ')}`)
  const expected = [...model.written.keys()].filter((id) => !model.replaced.has(id))
  const final = JSON.parse(states[0]).flatMap(([, ids]) => ids).sort((a, b) => a - b)
  ensure(String(final) === String(expected), `the values are ${final}, and should be ${expected}`)
  if (JSON.parse(states[0]).some(([, ids]) => ids.length > 1)) count('conflict')
}
