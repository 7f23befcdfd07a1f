// The handler's side of watching, and the notifiers behind it.
import { setTimeout as sleep } from 'node:timers/promises'
import { httpRemote } from 'passkey-vault'
import { createRemoteHandler, memoryNotifier } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import { codeOf } from '../support/checks.js'
import { startRedis } from '../support/redis.js'
import { startHandler } from '../support/remotes.js'
import { createRandom } from '../support/seeded.js'
import { eventually } from '../support/servers.js'
import { needs } from '../support/suite.js'

const [A, B, C] = ['a', 'b', 'c'].map((digit) => digit.repeat(64))
const BYTES = Uint8Array.of(1)
const statusOf = (work) => work.then(() => 'no error', ({ status }) => status)

/** The two notifiers stand for two copies of the handler. */
async function checkNotifiers(t, first, second) {
  const storage = memoryRemote()
  const [writer, watcher] = await Promise.all([first, second].map(async (notifier) =>
    httpRemote(await startHandler(t, { storage, notifier, limits: { watchTime: 60_000 } }))))

  let { changed, cursor } = await watcher.watch([A, B])
  t.deepEqual(changed, [A, B], 'with no cursor, all may have changed')
  for (const unknown of ['nonsense', `${cursor}999`]) {
    t.deepEqual((await watcher.watch([A, B], { cursor: unknown })).changed, [A, B], 'and so with an unknown one')
  }
  const waiting = watcher.watch([A, B], { cursor })
  await writer.put(C, '01', BYTES)
  t.equal(await Promise.race([waiting, sleep(200, 'waits')]), 'waits', 'another space wakes nobody')
  await writer.put(B, '01', BYTES)
  ;({ changed, cursor } = await waiting)
  t.deepEqual(changed, [B], 'a write through one copy reaches a watcher on the other')

  const random = createRandom(1)
  for (let i = 0; i < 100; i++) {
    const space = random.pick([A, B])
    const writing = sleep(random.below(4)).then(() => writer.put(space, '01', BYTES))
    await sleep(random.below(8))
    ;[{ changed, cursor }] = await Promise.all([watcher.watch([A, B], { cursor }), writing])
    if (`${changed}` !== space) t.fail(`Race ${i} gave ${changed}`)
  }
  t.pass('no change falls between two requests')
}

test('a notifier in memory', { timeout: 50_000 }, (t) => checkNotifiers(t, ...Array(2).fill(memoryNotifier())))

test('the notifier over Redis', { ...needs('redis'), timeout: 50_000 }, async (t) => {
  t.capture(console, 'error')
  const redis = await startRedis(t)
  await checkNotifiers(t, await redis.notifier(), await redis.notifier())

  const remote = httpRemote(await startHandler(t, { notifier: await redis.notifier(), limits: { watchTime: 1000 } }))
  const { cursor } = await remote.watch([A])
  await redis.stop()
  await remote.put(A, '02', BYTES)
  t.deepEqual([await remote.list(A), await statusOf(remote.watch([A], { cursor }))], [['02'], 503], 'while it is down')
  await redis.start()
  t.deepEqual((await eventually(() => remote.watch([A], { cursor }))).changed, [A], 'it comes back empty, and says so')
})

test('waiting costs the storage nothing, and the notifier sees only hashes', async (t) => {
  const [notifier, seen] = [memoryNotifier(), []]
  const storage = Object.fromEntries(['list', 'get', 'put', 'delete'].map((name) => [name, () => t.fail(name)]))
  const wait = (spaces, options) => seen.push(...spaces) && notifier.wait(spaces, options)
  const options = { storage, notifier: { ...notifier, wait }, limits: { watchTime: 50 } }
  const remote = httpRemote(await startHandler(t, options))
  const { cursor } = await remote.watch([A])
  t.deepEqual(await remote.watch([A], { cursor }), { changed: [], cursor }, 'it answers when its time is up')
  t.equal(new Set(seen).size, 1)
  t.match(seen[0], /^(?!a{64})[\da-f]{64}$/)
})

test("the handler's limits", async (t) => {
  const limits = { watchSpaces: 2, watchers: 2, watchTime: 60_000 }
  const remote = httpRemote(await startHandler(t, { notifier: memoryNotifier(), limits }))
  const { cursor } = await remote.watch([A])
  t.equal(await statusOf(remote.watch([A, B, C])), 413)
  const leaving = new AbortController()
  const held = [1, 2].map(() => codeOf(eventually(() =>
    remote.watch([A], { cursor, signal: leaving.signal }).catch(({ code }) => code === 'ABORTED'))))
  await eventually(async () => await statusOf(remote.watch([A])) === 503)
  t.deepEqual(await remote.list(A), [], 'a handler that is full of watchers still serves')
  leaving.abort()
  await Promise.all(held)
  t.deepEqual((await eventually(() => remote.watch([A]))).changed, [A], 'a client that leaves frees its place')

  const storage = memoryRemote()
  const badLimits = [{ watchTime: 60_001 }, { watchers: 0 }].map((limits) => ({ limits }))
  for (const wrong of [{ notifier: {} }, { notifier: null }, ...badLimits]) {
    t.equal(await codeOf(() => createRemoteHandler({ storage, ...wrong })), 'INVALID_INPUT', JSON.stringify(wrong))
  }
})

test('requests that the handler refuses', async (t) => {
  const post = (options, body) => createRemoteHandler({ storage: memoryRemote(), ...options })(
    new Request('http://localhost/', { method: 'POST', body })
  ).then(({ status }) => status)
  const notifier = memoryNotifier()
  const good = JSON.stringify({ spaces: [A] })
  const bad = [undefined, '', 'null', '[]', '{', '{"spaces":"a"}', '{"spaces":["a"]}', '{"spaces":[null]}',
    ...[1, null, 'x'.repeat(1025)].map((cursor) => JSON.stringify({ spaces: [A], cursor }))]
  t.deepEqual(await Promise.all(bad.map((body) => post({ notifier }, body))), bad.map(() => 400))
  t.deepEqual([
    await post({ notifier }, good), await post({}, good), await post({ notifier, authorize: () => false }, good),
    await post({ notifier }, ' '.repeat(2 ** 20) + good)
  ], [200, 405, 401, 413])
})

test('a notifier that fails or hangs stops no write', async (t) => {
  const logged = t.capture(console, 'error')
  const ways = [() => { throw new Error('Down') }, () => Promise.reject(new Error('Down')), () => new Promise(() => {})]
  const outcomes = []
  for (const way of ways) {
    const options = { notifier: { notify: way, wait: way }, limits: { watchTime: 50 } }
    const remote = httpRemote(await startHandler(t, options))
    for (const name of ['01', '02']) await remote.put(A, name, BYTES)
    outcomes.push([(await remote.list(A)).length, await statusOf(remote.watch([A])), logged().length])
  }
  t.deepEqual(outcomes, [[2, 503, 1], [2, 503, 1], [2, 'no error', 0]])
})

test('a notifier in memory forgets the oldest spaces, and with them the cursors from before', async (t) => {
  const notifier = memoryNotifier()
  const { cursor } = await notifier.wait([A])
  await notifier.notify(A)
  for (let i = 0; i < 100_000; i++) await notifier.notify(`${i}`)
  t.deepEqual((await notifier.wait([A, B], { cursor })).changed, [A, B])
})
