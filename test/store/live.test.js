// Views and edits in Chromium. The simulation in screens.js has their races.
import { addAuthenticator, browserTest, openTab } from '../support/browser.js'

/** `follow(source)` subscribes, and gives the list that its states go to. */
const prepare = (page) => page.evaluate(async () => {
  globalThis.store = await vault.openStore(globalThis.keys = await kit.keys(1), 'notes')
  globalThis.follow = async (source) => {
    const states = []
    source.subscribe((state) => states.push(state))
    await kit.until(() => source.getState().status === 'ready')
    return states
  }
})

browserTest('a view follows another tab, and keeps the entries that have not changed', async (t, page) => {
  const other = await openTab(page.context())
  await Promise.all([page, other].map(prepare))
  t.deepEqual(await page.evaluate(async () => {
    await globalThis.store.setMany(['a', 'b', 'c', 'd'].map((name) => [name, { tags: [name] }]))
    const view = globalThis.view = globalThis.store.view({ reverse: true, limit: 3 })
    const states = globalThis.states = await globalThis.follow(view)
    const { entries, hasMore } = view.getState()
    return [states.map(({ status }) => status), entries.map(([name]) => name), hasMore,
      Object.isFrozen(view.get('c').tags), view.get('a')]
  }), [['loading', 'ready'], ['d', 'c', 'b'], true, true, undefined])

  await other.evaluate(() => globalThis.store.set('c', 'new').then(() => globalThis.store.delete('d')))
  t.deepEqual(await page.evaluate(async () => {
    const { view, states } = globalThis
    await kit.until(() => view.get('a'))
    const { entries, hasMore } = view.getState()
    return [entries, hasMore, entries[1] === states[1].entries[2]]
  }), [[['c', 'new'], ['b', { tags: ['b'] }], ['a', { tags: ['a'] }]], false, true])
})

browserTest('a lock closes views and edits, and what was typed before it is saved', async (t, page) => {
  await prepare(page)
  t.deepEqual(await page.evaluate(async () => {
    await globalThis.store.set('a', '')
    const [view, edit, idle] = [globalThis.store.view(), globalThis.store.edit('a'), globalThis.store.view()]
    const told = await Promise.all([view, edit].map(globalThis.follow))
    const typing = [...'typed'].map((letter) => edit.set((text) => text + letter))
    const shown = edit.getState()
    vault.wipe(globalThis.keys)
    await Promise.all(typing)
    const [list, note] = told.map((states) => states.at(-1))
    return [
      [shown.value, shown.saving], [list.status, list.entries, view.get('a')], [note.status, note.value],
      idle.getState().status, await kit.code(edit.set('late')),
      await (await vault.openStore(await kit.keys(1), 'notes')).get('a')
    ]
  }), [['typed', true], ['closed', [], undefined], ['closed', undefined], 'closed', 'LOCKED', 'typed'])
})

browserTest('with no remote, a stale edit keeps its text until the user has chosen', async (t, page) => {
  const other = await openTab(page.context())
  await Promise.all([page, other].map(prepare))
  t.equal(await page.evaluate(async () => {
    const edit = globalThis.edit = globalThis.store.edit('a')
    const early = await kit.code(edit.set('too early'))
    await Promise.all([edit, globalThis.store.view()].map(globalThis.follow))
    return edit.set('mine').then(() => early)
  }), 'INVALID_INPUT', 'it takes no write while it is loading')
  await other.evaluate(() => globalThis.store.update('a', () => 'theirs'))
  t.deepEqual(await page.evaluate(async () => {
    const { edit, store } = globalThis
    await kit.until(() => edit.getState().stale)
    const refused = [await kit.code(edit.set('mine too')), edit.getState().value, await store.get('a')]
    await edit.resolve('both')
    return [refused, edit.getState().error, await store.get('a')]
  }), [['CONFLICT', 'mine too', 'theirs'], null, 'both'])
})

browserTest('a new device is loading during its first pull, and incomplete until one has finished', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const [keys, storage] = [await kit.keys(1), testing.memoryRemote()]
    const first = await vault.openStore(keys, 'notes', { remote: storage, interval: Infinity })
    await first.set('a', 1).then(first.sync)
    first.close()
    await kit.clearStorage()

    let answer = Promise.withResolvers()
    const remote = { ...storage, watch: undefined, list: (space) => answer.promise.then(() => storage.list(space)) }
    const store = await vault.openStore(keys, 'notes', { remote })
    const sources = [store.view(), store.edit('a')]
    for (const source of sources) source.subscribe(() => {})
    const states = () => sources.map(({ getState }) => `${getState().status} ${getState().incomplete}`)
    await kit.sleep(300)
    const seen = [states()]
    answer.reject(new TypeError('Offline'))
    await kit.until(() => !`${states()}`.includes('loading'))
    seen.push(states())
    ;(answer = Promise.withResolvers()).resolve()
    await store.sync()
    await kit.until(() => !`${states()}`.includes('true'))
    return [...seen, states(), sources[0].get('a'), sources[1].getState().stale]
  }), [...['loading true', 'ready true', 'ready undefined'].map((state) => [state, state]), 1, true])
})

browserTest('the index has no name in the clear, and a store does without it', async (t, page) => {
  await prepare(page)
  await page.evaluate(async () => {
    await globalThis.store.setMany(Array.from({ length: 500 }, (_, i) => [`secret ${1000 + i}`, i]))
    await kit.until(async () => (await kit.databases()).some((name) => name.endsWith('/index')))
  })
  t.equal(await page.evaluate(async () => (await kit.dumpStorage()).includes('secret')), false)
  for (const harm of ['none', 'damage', 'clear']) {
    await page.reload()
    await page.evaluate(async (harm) => {
      const name = (await kit.databases()).find((name) => name.endsWith('/index'))
      const keys = (await kit.rawEntries(name)).map(([key]) => key)
      if (harm === 'damage') await kit.raw(name, 'pieces', (all) => keys.forEach((key) => all.put(harm, key)))
      if (harm === 'clear') await kit.raw(name, 'pieces', (all) => void all.clear())
    }, harm)
    await prepare(page)
    t.deepEqual(await page.evaluate(() => globalThis.store.entries({ after: 'secret 1250', limit: 2, reverse: true })),
      [['secret 1249', 249], ['secret 1248', 248]], harm)
  }
})

browserTest('a busy view does not keep the session unlocked', async (t, page) => {
  await addAuthenticator(page)
  t.deepEqual(await page.evaluate(async () => {
    const session = vault.createSession({ lockAfter: 1500 })
    await session.create()
    const writer = await vault.openStore(await vault.deriveLockKey(session.keys.iv.slice()), 'notes')
    const view = (await session.store('notes')).view()
    let [written, shown] = [0, 0]
    view.subscribe(() => { shown = view.get('a') ?? shown })
    await kit.until(() => writer.set('a', ++written).then(() => view.getState().status === 'closed'))
    return [shown > 0, session.getState().status]
  }), [true, 'locked'])
})
