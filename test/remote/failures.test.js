// What the adapters make of hosts that are slow, strange or set up wrongly.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import { mock } from 'node:test'
import express from 'express'
import { httpRemote, s3Remote, webdavRemote } from 'passkey-vault'
import { folderRemote } from 'passkey-vault/node'
import { createRemoteHandler } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import { fromFetch } from '../../scripts/site.js'
import { browserTest } from '../support/browser.js'
import { errorOf } from '../support/checks.js'
import { needsNginx, startHandler, startNginx, startPlain } from '../support/remotes.js'
import { scratchFolder } from '../support/scratch.js'

const SPACE = 'a'.repeat(64)
const BYTES = Uint8Array.of(1, 2, 3)
/** No request goes here, as each test that uses it brings its own `fetch`. */
const NOWHERE = 'http://127.0.0.1'

/** Runs `work` with functions of node:fs/promises replaced. Each stand-in gets the real one first. */
async function withFiles(standIns, work) {
  const real = { ...fs.promises }
  for (const [name, standIn] of Object.entries(standIns)) fs.promises[name] = (...args) => standIn(real[name], ...args)
  syncBuiltinESMExports()
  try {
    return await work()
  } finally {
    for (const name of Object.keys(standIns)) fs.promises[name] = real[name]
    syncBuiltinESMExports()
  }
}

const failing = (code) => Promise.reject(Object.assign(new Error(code), { code }))

test('D1: folderRemote on other systems, after a crash, and on a full disk', async (t) => {
  const folder = join(scratchFolder(t), 'data')
  const remote = folderRemote(folder)
  const putAndGet = (name) => remote.put(SPACE, name, BYTES).then(() => remote.get(SPACE, name), String)
  const open = (real, path, flags, mode) => flags === 'r' ? failing('EINVAL') : real(path, flags, mode)
  fs.mkdirSync(join(folder, SPACE), { recursive: true })
  t.deepEqual(await withFiles({ open }, () => putAndGet('01')), BYTES, 'a folder that cannot be flushed')

  const [stale, fresh] = [0, 1].map(() => `.${crypto.randomUUID()}.tmp`)
  for (const name of [stale, fresh]) fs.writeFileSync(join(folder, SPACE, name), '')
  fs.utimesSync(join(folder, SPACE, stale), 0, 0)
  await remote.list(SPACE)
  t.deepEqual(fs.readdirSync(join(folder, SPACE)).sort(), [fresh, '01'],
    "a killed server's file goes, and a working one's stays")

  t.capture(console, 'error')
  const served = httpRemote(await startHandler(t, { storage: remote }))
  t.equal((await withFiles({ rename: () => failing('ENOSPC') }, () => errorOf(served.put(SPACE, '02', BYTES))))
    .status, 507)

  fs.rmSync(folder, { recursive: true })
  const mkdir = (real, ...args) => real(...args).then((made) => made && `\\\\?\\C:${made}`)
  t.deepEqual(await withFiles({ mkdir }, () => putAndGet('03')), BYTES, 'mkdir gives a path as Windows writes it')
})

test('D2: 409 for a missing folder is a missing object', async (t) => {
  const remote = webdavRemote(NOWHERE, { fetch: async () => new Response(null, { status: 409 }) })
  t.equal(await remote.get(SPACE, 'ab').catch(String), undefined)
})

test('D3: a body parser before the handler is named, on both sides', async (t) => {
  const logged = t.capture(console, 'error')
  const handler = createRemoteHandler({ storage: memoryRemote() })
  const url = await startPlain(t, express().use(express.raw(), fromFetch(handler)))
  t.match((await errorOf(httpRemote(url).put(SPACE, 'ab', BYTES))).message, /body parser/)
  t.match(String(logged()[0]?.args[0]), /body parser/)
})

test('D7: Retry-After comes with the error', async (t) => {
  const date = 'Thu, 01 Jan 2026 00:00:00 GMT'
  const asked = { 120: 120_000, 'Thu, 01 Jan 2026 00:01:00 GMT': 60_000, 999999: 3_600_000, soon: undefined }
  for (const [value, ms] of Object.entries(asked)) {
    const fetch = async () => new Response(null, { status: 429, headers: { 'retry-after': value, date } })
    t.equal((await errorOf(httpRemote(NOWHERE, { fetch }).list(SPACE))).retryAfter, ms, value)
  }
})

test("D8: S3's codes, endpoints and pages", async (t) => {
  const skewed = async () => new Response('<Error><Code>RequestTimeTooSkewed</Code></Error>', { status: 403 })
  t.match((await errorOf(s3Remote(`${NOWHERE}/bucket`, { fetch: skewed }).list(SPACE))).message, /RequestTimeTooSkewed/)

  for (const endpoint of ['https://project.supabase.co/storage/v1/s3', 'https://eu-002.s3.synologyc2.net']) {
    const asked = []
    const pages = [
      '<IsTruncated>true</IsTruncated><NextMarker>next</NextMarker>', `<Contents><Key>v/${SPACE}/ab</Key></Contents>`
    ]
    const fetch = async (url) =>
      new Response(`<ListBucketResult>${pages[asked.push(decodeURIComponent(url)) - 1]}</ListBucketResult>`)
    const listing = `${endpoint}/notes/?prefix=v/${SPACE}/`
    const names = await s3Remote(endpoint, { fetch, bucket: 'notes', prefix: 'v' }).list(SPACE).catch(String)
    t.deepEqual([names, asked], [['ab'], [listing, `${listing}&marker=next`]])
  }
})

test("D9: behind a proxy's own 404 page, a missing object is still missing", needsNginx, async (t) => {
  const handler = await startHandler(t)
  const proxy = `location /api { proxy_pass ${handler}; proxy_intercept_errors on; error_page 404 @gone; ` +
    `} location @gone { return 404; }`
  const remote = httpRemote((await startNginx(t, undefined, proxy)).replace('/vault', '/api'))
  await remote.put(SPACE, 'ab', BYTES)
  t.deepEqual([await remote.get(SPACE, 'ab'), await remote.get(SPACE, 'cd').catch(String)], [BYTES, undefined])
})

browserTest('D9: a server with no CORS is told by the message', async (t, page) => {
  const url = await startPlain(t, (request, response) => response.end())
  t.match(
    await page.evaluate((url) => vault.webdavRemote(url).list('a'.repeat(64)).catch(({ message }) => message), url),
    /CORS/
  )
})

/** After how many seconds of mocked time a request fails. `eachSecond` may feed its answer. */
async function secondsUntilFailure(request, eachSecond) {
  let hasFailed = false
  request().catch(() => { hasFailed = true })
  for (let second = 1; second <= 1000; second++) {
    eachSecond?.()
    await new Promise(setImmediate)
    mock.timers.tick(1000)
    await new Promise(setImmediate)
    if (hasFailed) return second
  }
}

test('C12: a request has limits on silence, on trickling and on size', async (t) => {
  const silent = () => httpRemote(NOWHERE, { fetch: () => new Promise(() => {}) })
  const answering = (source) =>
    webdavRemote(NOWHERE, { fetch: async () => new Response(new ReadableStream(source)) }).get(SPACE, 'ab')
  function trickling(bytesEachSecond) {
    let stream
    return secondsUntilFailure(() => answering({ start(own) { stream = own } }), () =>
      stream?.enqueue(new Uint8Array(bytesEachSecond)))
  }

  mock.timers.enable({ apis: ['setTimeout'] })
  const remote = silent()
  const upload = () => secondsUntilFailure(() => remote.put(SPACE, 'ab', new Uint8Array(500_000)))
  const seconds = [
    await secondsUntilFailure(() => silent().list(SPACE)),
    await upload(),
    await upload(),
    await trickling(1),
    await trickling(1000)
  ]
  mock.timers.reset()
  t.deepEqual(seconds, [20, 40, 60, 20, 600], 'a second upload gets longer, as the link may only be slow')

  let read = 0
  await errorOf(answering({ pull: (stream) => stream.enqueue(new Uint8Array(2 ** 20).fill(++read)) }))
  t.ok(read <= 18, `${read} MiB of an endless answer`)
})
