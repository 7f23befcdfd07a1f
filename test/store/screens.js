// A seeded history of screens: an editor beside a list, in several tabs on several devices.
// A text is a list of words, each typed once. So a text follows from another if it has that one's last word.
import { check } from '../support/seeded.js'
import { anyName, anyRange, checkSame, createWorld, inRange, openDevice } from './world.js'

const STEPS = 60
const EDITED = ['a', 'b']

export async function simulate(library, seed, seen = {}) {
  const world = createWorld(library, seed)
  const story = []
  await world.clock.run(live(world, story, seen), 86_400_000).catch((error) => {
    throw new Error(`Seed ${seed}: ${error.stack}\n${story.join('\n')}`)
  })
}

async function live(world, story, seen) {
  const { random, clock } = world
  const options = random.chance(0.8) ? { interval: random.pick([300, 5000]), delay: random.pick([0, 400]) } : undefined
  const devices = Array.from({ length: options ? 1 + random.below(3) : 1 }, () => openDevice(world))
  const tabs = devices.flatMap((device) => Array.from({ length: 1 + random.below(3) }, () => ({ device })))
  /** By word, the name and the device under which its write has resolved. */
  const saved = new Map()
  const deleted = new Set()
  const failures = []
  const count = (what) => { seen[what] = (seen[what] ?? 0) + 1 }
  let words = 0

  function checkConflict(texts) {
    if (texts.length > 1) count('conflict')
    const isFalse = texts.some((a) => texts.some((b) => a !== b && b.includes(a.at(-1))))
    if (isFalse) failures.push(`A false conflict: ${JSON.stringify(texts)}`)
  }

  async function unlock(tab) {
    Object.assign(tab, await tab.device.openTab(options), { isLocked: false })
    // The list that is drawn anew at each change, and so makes the Store see everything.
    tab.store.subscribe(() => tab.store.entries().catch(() => {}))
    showList(tab)
    showEditor(tab)
  }

  function showList(tab) {
    tab.hideList?.()
    tab.view = tab.store.view(tab.range = anyRange(random))
    tab.hideList = tab.view.subscribe(() => {})
  }

  function showEditor(tab, edit) {
    tab.hideEditor?.()
    if (!edit) Object.assign(tab, { name: random.pick(EDITED), follow: random.chance(0.6) })
    tab.edit = edit ?? tab.store.edit(tab.name, { follow: tab.follow })
    tab.hideEditor = tab.edit.subscribe(({ conflicts, stale }) => {
      if (stale) count('stale')
      checkConflict(conflicts)
    })
  }

  /** Nobody waits for a keystroke to be saved. */
  function type({ edit, name, device }, how, texts) {
    const text = [...new Set(texts.flat()), words++]
    const noteSaved = () => text.forEach((word) => saved.has(word) || saved.set(word, { name, device }))
    edit[how](text).then(noteSaved, (error) => {
      count('refused')
      if (options || error.code !== 'CONFLICT') failures.push(`A write failed: ${error.stack}`)
    })
    checkSame(edit.getState().value, text, 'The value just after a keystroke')
  }

  const stateOf = ({ edit }) => edit.getState()
  const isReady = (tab) => stateOf(tab).status === 'ready'
  const isOpen = (tab) => !tab.isLocked
  const actions = {
    type: [30, isReady, (tab) => type(tab, 'set', [stateOf(tab).value ?? []])],
    resolve: [8, (tab) => stateOf(tab).conflicts.length > 0, (tab) => {
      type(tab, 'resolve', [stateOf(tab).value ?? [], ...stateOf(tab).conflicts])
    }],
    delete: [1, isReady, (tab) => {
      for (const word of stateOf(tab).value ?? []) deleted.add(word)
      tab.edit.delete()
    }],
    reload: [3, isOpen, (tab) => void tab.edit.reload().catch(() => {})],
    'hide the editor': [1, isOpen, (tab) => tab.hideEditor()],
    'show it again': [3, isOpen, (tab) => showEditor(tab, tab.edit)],
    'open another': [2, isOpen, showEditor],
    'list others': [2, isOpen, showList],
    'change others': [12, isOpen, ({ store }) => {
      const name = `${anyName(random)}.`
      void (random.chance(0.6) ? store.set(name, [words++]) : store.delete(name))
    }],
    lock: [2, isOpen, (tab) => {
      tab.lock()
      tab.isLocked = true
      const { status, value, conflicts } = stateOf(tab)
      checkSame([status, value, conflicts, tab.view.getState().entries], ['closed', undefined, [], []], 'After a lock')
    }],
    unlock: [20, (tab) => tab.isLocked, unlock],
    'go on or off line': [2, () => options, ({ device }) => { device.isOffline = !device.isOffline }]
  }

  async function textsOn({ checker }, name) {
    // Both in the same turn, so that no write comes between them.
    const [value, conflicts] = await Promise.all([checker.get(name), checker.conflicts()])
    return new Map(conflicts).get(name) ?? (value ? [value] : [])
  }

  async function checkTexts(device, isEverywhere) {
    for (const name of EDITED) {
      const due = [...saved].filter(([, at]) => at.name === name && (isEverywhere || at.device === device))
      const texts = await textsOn(device, name)
      const lost = due.map(([word]) => word).filter((word) => !deleted.has(word) && !texts.flat().includes(word))
      check(lost.length === 0, `Lost: ${lost} are not in ${JSON.stringify(texts)}`)
      checkConflict(texts)
    }
    check(failures.length === 0, failures[0])
  }

  async function checkScreens() {
    for (const tab of tabs.filter(isOpen)) {
      const { checker } = tab.device
      const { entries, hasMore, conflicts } = tab.view.getState()
      const all = inRange(await checker.entries(), { ...tab.range, limit: undefined })
      const fresh = all.slice(0, tab.range.limit)
      const conflicting = (await checker.conflicts()).map(([name]) => name)
      const names = fresh.map(([name]) => name)
      checkSame(
        [entries, names.map((name) => [name, tab.view.get(name)]), hasMore, [...conflicts]],
        [fresh, fresh, all.length > fresh.length, names.filter((name) => conflicting.includes(name))],
        `A view of ${JSON.stringify(tab.range)}`
      )
      showEditor(tab, tab.edit)
      await clock.sleep(50)
      const [state, texts] = [stateOf(tab), await textsOn(tab.device, tab.name)]
      if (state.error) continue
      const others = texts.filter((text) => `${text}` !== `${state.value}`)
      checkSame(state.conflicts, texts.length > 1 ? others : [], "An edit's conflicts")
      const isCurrent = others.length < texts.length || (texts.length === 0 && !state.value)
      check(isCurrent || (state.stale && !tab.follow), 'An edit is out of date, and does not say so.')
    }
  }

  async function settle() {
    for (const device of devices) device.isOffline = false
    await clock.sleep(500)
    for (const { checker } of [...devices, ...devices]) await checker.sync()
    await clock.sleep(500)
    for (const device of devices) await checkTexts(device, true)
    await checkScreens()
  }

  for (const device of devices) device.checker = (await device.openTab(options && { interval: Infinity })).store
  for (const tab of tabs) await unlock(tab)
  for (let step = 1; step <= STEPS; step++) {
    const tab = random.pick(tabs)
    const possible = Object.entries(actions).filter(([, [, can]]) => can(tab))
    const name = random.weighted(Object.fromEntries(possible.map(([each, [weight]]) => [each, weight])))
    story.push(`device ${devices.indexOf(tab.device)}, tab ${tabs.indexOf(tab)}: ${name} (${tab.name}, word ${words})`)
    count(name)
    await actions[name][2](tab)
    // With no pause and no check, the next step races with this one.
    if (random.chance(0.3)) continue
    await clock.sleep(random.pick([0, 0.3, 2, 60, 700]))
    await checkTexts(tab.device, false)
    if (random.chance(0.04)) await settle()
  }
  await settle()
}
