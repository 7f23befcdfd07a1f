import { createHash } from 'node:crypto'
import { readdirSync } from 'node:fs'
import { request } from 'node:http'
import { deriveLockKey, httpRemote, s3Remote } from 'passkey-vault'
import { folderRemote } from 'passkey-vault/node'
import { createRemoteHandler } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import { accessTo } from '../../dist/store/access.js'
import { localStore } from '../../dist/store/local-store.js'
import { runRound } from '../../dist/sync/round.js'
import { errorOf, fails } from '../support/checks.js'
import { memoryDisk, replicaOn } from '../support/memory-storage.js'
import { signingFetch, startHandler, startS3 } from '../support/remotes.js'
import { scratchFolder } from '../support/scratch.js'
import { needs } from '../support/suite.js'

const SPACE = 'ab'.repeat(32)
const ask = (handler, method, headers, body) =>
  handler(new Request('https://app.example/vault', { method, headers, body, duplex: 'half' }))

test('a space is in no URL, and is filed under its hash', async (t) => {
  const folder = scratchFolder(t)
  const url = await startHandler(t, { storage: folderRemote(folder) })
  const urls = []
  await httpRemote(url, { fetch: (target, init) => urls.push(target) && fetch(target, init) })
    .put(SPACE, 'cd', new Uint8Array(1))
  t.deepEqual([urls, readdirSync(folder)], [[url], [createHash('sha256').update(SPACE, 'hex').digest('hex')]])
})

test('path tricks never reach the storage', async (t) => {
  const touched = () => t.fail('the storage was called')
  const handler = createRemoteHandler({ storage: { list: touched, get: touched, put: touched, delete: touched } })
  const statuses = new Set()
  for (const trick of [
    '..', '../../etc/passwd', '%2e%2e%2f', '..\\x', 'AB', 'ab/cd', 'ab, cd', '', 'a'.repeat(129), `${SPACE}/..`
  ]) {
    for (const method of ['GET', 'PUT', 'DELETE']) {
      statuses.add((await ask(handler, method, { 'vault-space': trick, 'vault-name': 'ab' })).status)
      statuses.add((await ask(handler, method, { 'vault-space': SPACE, 'vault-name': trick })).status)
    }
  }
  statuses.add((await ask(handler, 'DELETE', { 'vault-space': SPACE })).status)
  t.deepEqual([[...statuses], (await ask(handler, 'POST', { 'vault-space': SPACE })).status], [[400], 405])
})

test('an oversized body is refused while it is read, and a full space says so', async (t) => {
  const storage = memoryRemote()
  const handler = createRemoteHandler({ storage, limits: { objectBytes: 1000, objects: 2 } })
  const headers = { 'vault-space': SPACE, 'vault-name': 'ab' }
  let pulled = 0
  const endless = () =>
    new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(++pulled && 100)) }, { highWaterMark: 0 })
  t.deepEqual([
    (await ask(handler, 'PUT', { ...headers, 'content-length': 1001 }, endless())).status, pulled
  ], [413, 0], 'by its header')
  t.deepEqual([
    (await ask(handler, 'PUT', { ...headers, 'content-length': 5 }, endless())).status, pulled
  ], [413, 11], 'whatever that claims')
  t.equal((await ask(handler, 'PUT', { ...headers, 'content-length': 5 }, 'cut'))
    .status, 400, 'a cut body is not stored')

  const remote = httpRemote(await startHandler(t, { storage, limits: { objectBytes: 1000, objects: 2 } }))
  const put = (name, size = 1) =>
    errorOf(remote.put(SPACE, name, new Uint8Array(size))).then((error) => error && `${error.code} ${error.message}`)
  t.deepEqual([await put('01'), await put('02', 1000), await put('02')], [undefined, undefined, undefined])
  t.equal(await put('03'), 'REMOTE The remote is full (HTTP 507).')
  t.equal(await put('01', 1001), 'REMOTE The remote does not take an object of this size (HTTP 413).')
})

test('by default, a real server refuses a huge upload before it has been sent', async (t) => {
  const headers = { 'vault-space': SPACE, 'vault-name': 'ab', 'content-length': 2 ** 30 }
  const upload = request(await startHandler(t), { method: 'PUT', headers }).on('error', () => {})
  upload.write('only this')
  t.equal(await new Promise((resolve) => upload.on('response', ({ statusCode }) => resolve(statusCode))), 413)
  upload.destroy()
})

test('authorize, origins and failures', async (t) => {
  const logged = t.capture(console, 'error')
  const storage = memoryRemote()
  const answers = { alice: true, bob: false, vague: 'yes' }
  const authorize = async ({ headers }) => answers[headers.get('user')] ?? Promise.reject(new Error('/secret/path'))
  const handler = createRemoteHandler({ storage, authorize, allowOrigins: ['https://friend.example'] })
  const list = (headers) => ask(handler, 'GET', { 'vault-space': SPACE, user: 'alice', ...headers })
  const statuses = (all) => Promise.all(all.map(async (headers) => (await list(headers)).status))
  t.deepEqual(await statuses([{}, { user: 'bob' }, { user: 'vague' }]), [200, 401, 401])
  const failure = await list({ user: 'nobody' })
  t.deepEqual([
    failure.status, await failure.text(), logged().length
  ], [500, 'The server failed.', 1], 'the cause goes to the log only')

  const origins = ['https://app.example', 'https://friend.example', 'https://app.example.evil.example', 'null']
  t.deepEqual(await statuses(origins.map((origin) => ({ origin }))), [200, 200, 403, 403])
  t.deepEqual(await statuses([{ origin: 'https://public.example', 'sec-fetch-site': 'same-origin' }]), [200],
    'behind a proxy')
  t.equal((await ask(handler, 'OPTIONS', { origin: origins[1] })).status, 204, 'a preflight needs no sign-in')
  for (const bad of [{}, { storage, allowOrigins: ['https://app.example/'] }, { storage, limits: { objects: 0 } }]) {
    await fails(t, () => createRemoteHandler(bad), 'INVALID_INPUT')
  }
})

test('two copies before one bucket serve 50 clients at once, and lose nothing', needs(), async (t) => {
  const bucket = await startS3(t)
  const copies = await Promise.all([0, 1].map(() =>
    startHandler(t, { storage: s3Remote(bucket, { fetch: signingFetch() }) })))
  let requests = 0
  const remote = httpRemote(copies[0], { fetch: (_, init) => fetch(copies[requests++ % 2], init) })

  function deviceOf(keys) {
    const disk = memoryDisk()
    disk.upgrade()
    const replica = replicaOn(disk, keys)
    const round = () =>
      runRound(replica, remote, { signal: new AbortController().signal, thorough: true, maxSmallPacks: 6 })
    // s3rver writes and deletes files in place, so it may fail a request that meets another. The app's schedule would
    // try again too.
    const sync = (tries = 5) =>
      round().catch((error) => error.code === 'REMOTE' && tries ? sync(tries - 1) : Promise.reject(error))
    return { ...localStore(accessTo(replica, t.fail)), sync }
  }

  // Ten people with five devices each, which also compact each other's packs.
  const people = await Promise.all(Array.from({ length: 10 }, () => deriveLockKey()))
  await Promise.all(people.flatMap((keys) => [0, 1, 2, 3, 4].map(async (i) => {
    const device = deviceOf(keys)
    for (let edit = 0; edit < 3; edit++) await device.set(`${i}/${edit}`, edit).then(() => device.sync())
  })))
  const found = await Promise.all(people.map(deviceOf).map((blank) => blank.sync().then(blank.keys)))
  t.deepEqual(found.map(({ length }) => length), Array(10).fill(15), `in ${requests} requests`)
})
