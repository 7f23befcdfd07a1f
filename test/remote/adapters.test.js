import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { httpRemote, s3Remote, webdavRemote } from 'passkey-vault'
import { folderRemote } from 'passkey-vault/node'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import { bundle } from '../../scripts/site.js'
import { browserTest, testSite } from '../support/browser.js'
import { errorOf, fails } from '../support/checks.js'
import { conformance } from '../support/conformance.js'
import {
  DAV_HEADERS, S3_KEYS, needsApache, signingFetch, startApache, startHandler, startPlain, startS3, startWorker
} from '../support/remotes.js'
import { scratchFolder } from '../support/scratch.js'
import { needs } from '../support/suite.js'

const SPACE = 'a'.repeat(64)
const report = (t, results) => results.forEach(([what, held]) => t.equal(held, true, what))
const failureOf = async (action) => errorOf(action).then((error) => `${error?.code} ${error?.status}`)

test('memoryRemote', async (t) => report(t, await conformance(memoryRemote())))

test('folderRemote', async (t) => {
  const folder = join(scratchFolder(t), 'not/yet/made')
  const remote = folderRemote(folder)
  report(t, await conformance(remote))

  const versions = [1, 2, 3, 4].map((fill) => new Uint8Array(2 ** 20).fill(fill))
  await remote.put(SPACE, 'ab', versions[0])
  const reads = await Promise.all(versions.flatMap((bytes) =>
    [remote.put(SPACE, 'ab', bytes), remote.get(SPACE, 'ab')]))
  t.ok(reads.filter(Boolean).every((bytes) => versions.some((whole) => Buffer.compare(whole, bytes) === 0)),
    'no reader sees a part')
  t.deepEqual(readdirSync(join(folder, SPACE)), ['ab'], 'and no draft is left')
  writeFileSync(join(folder, SPACE, '.DS_Store'), '')
  t.deepEqual(await remote.list(SPACE), ['ab'])
  await fails(t, folderRemote(join(folder, SPACE, 'ab')).put(SPACE, 'ab', versions[0]), 'REMOTE',
    'a file where the folder should be')
})

test('the handler on Node', async (t) => report(t, await conformance(httpRemote(await startHandler(t)))))

test('the handler on workerd, before S3', needs(), async (t) => {
  const { url, script } = await startWorker(t, `
    import { AwsClient } from 'aws4fetch'
    import { createRemoteHandler, s3Remote } from 'passkey-vault/server'
    const aws = new AwsClient(${JSON.stringify(S3_KEYS)})
    const storage = s3Remote('${await startS3(t)}/vault', { fetch: (url, init) => aws.fetch(url, init) })
    export default { fetch: createRemoteHandler({ storage }) }`)
  t.doesNotMatch(script, /WebAssembly|libsodium|node:/, 'with no WebAssembly and no Node API')
  report(t, await conformance(httpRemote(url)))
})

test('s3rver, with more than one page', needs(), async (t) => {
  const bucket = await startS3(t)
  const sign = signingFetch()
  let pages = 0
  const fetch = (url, init) => sign(url, init).finally(() => { pages += url.includes('marker=') })
  report(t, await conformance(s3Remote(`${bucket}/my%20app/v1/`, { fetch }), 1005))
  t.equal(pages, 1)
  await s3Remote(bucket, { fetch, prefix: 'a/b' }).put(SPACE, 'ab', new Uint8Array(1))
  t.deepEqual(await s3Remote(`${bucket}/a/b`, { fetch }).list(SPACE), ['ab'], 'the prefix may be an option')
  const nowhere = s3Remote(`${bucket}-not`, { fetch })
  t.deepEqual([
    await failureOf(nowhere.list(SPACE)), await failureOf(nowhere.get(SPACE, 'ab'))
  ], ['REMOTE 404', 'REMOTE 404'], 'no bucket')
})

test("S3 listings go to the bucket, wherever its name is", async (t) => {
  const account = 'f'.repeat(32)
  const expected = {
    'https://notes.s3.eu-west-1.amazonaws.com/vault': 'https://notes.s3.eu-west-1.amazonaws.com/?prefix=vault/',
    'https://s3.eu-west-1.amazonaws.com/notes/vault/': 'https://s3.eu-west-1.amazonaws.com/notes/?prefix=vault/',
    [`https://${account}.r2.cloudflarestorage.com/notes`]: `https://${account}.r2.cloudflarestorage.com/notes/?prefix=`,
    [`https://notes.${account}.r2.cloudflarestorage.com/v`]:
      `https://notes.${account}.r2.cloudflarestorage.com/?prefix=v/`
  }
  for (const [url, listing] of Object.entries(expected)) {
    // This fetch only notes the URL, and sends nothing.
    let asked
    await s3Remote(url, {
      fetch: async (target) => (asked = target) && new Response('<ListBucketResult></ListBucketResult>')
    }).list(SPACE)
    t.equal(decodeURIComponent(asked), `${listing}${SPACE}/`)
  }
})

test('Apache with mod_dav', needsApache, async (t) => {
  const url = await startApache(t)
  report(t, await conformance(webdavRemote(url, { headers: async () => DAV_HEADERS })))
  t.equal(await failureOf(webdavRemote(url).list(SPACE)), 'REMOTE 401')
  t.equal(await failureOf(webdavRemote(`${url}/none`, { headers: DAV_HEADERS }).list(SPACE)), 'REMOTE 404',
    'a wrong URL is no empty space')
})

browserTest('from Chromium, across origins: the handler and S3', async (t, page) => {
  const origin = await testSite()
  const aws = (await bundle({ aws: 'aws4fetch' }, { splitting: false, format: 'iife', globalName: 'aws4fetch' }))
    .get('/aws.js')
  await page.addScriptTag({ content: Buffer.from(aws).toString() })
  const [allowing, closed] = [await startHandler(t, { allowOrigins: [origin] }), await startHandler(t)]
  report(t, await page.evaluate((url) => kit.conformance(vault.httpRemote(url)), allowing))
  t.equal(await page.evaluate((url) => kit.code(vault.httpRemote(url).list('a'.repeat(64))), closed), 'REMOTE',
    'no other origin by default')
  report(t, await page.evaluate(([url, keys]) => {
    const aws = new globalThis.aws4fetch.AwsClient(keys)
    return kit.conformance(vault.s3Remote(url, { fetch: (url, init) => aws.fetch(url, init) }))
  }, [await startS3(t, origin), S3_KEYS]))
})

browserTest('from Chromium, across origins: WebDAV', async (t, page) => {
  const url = await startApache(t, await testSite())
  report(
    t,
    await page.evaluate(([url, headers]) => kit.conformance(vault.webdavRemote(url, { headers })), [url, DAV_HEADERS])
  )
}, needsApache)

const adaptersAt = (url, fetch = globalThis.fetch) =>
  [httpRemote(url, { fetch }), s3Remote(`${url}/bucket`, { fetch }), webdavRemote(url, { fetch })]
const callsOn = (remote) =>
  [remote.list(SPACE), remote.get(SPACE, 'ab'), remote.put(SPACE, 'ab', new Uint8Array(1)), remote.delete(SPACE, 'ab')]
const failuresAt = async (url) => [...new Set(await Promise.all(adaptersAt(url).flatMap(callsOn).map(failureOf)))]

test('whatever else answers is a failure, never an empty list', async (t) => {
  const answering = (status, headers, body) =>
    startPlain(t, (request, response) => response.writeHead(status, headers).end(body))
  t.deepEqual(
    await failuresAt(await answering(200, { 'content-type': 'text/html' }, '<!doctype html><title>Sign in</title>')),
    ['REMOTE 200']
  )
  t.deepEqual(await failuresAt(await answering(302, { location: '/login' })), ['REMOTE 302'])
  t.deepEqual(await failuresAt(await answering(503)), ['REMOTE 503'])
  t.deepEqual(await failuresAt(await startPlain(t, (request) => request.destroy())), ['REMOTE undefined'])
  t.equal(await failureOf(httpRemote(await answering(404)).get(SPACE, 'ab')), 'REMOTE 404',
    "another server's 404 is no missing object")

  const listing = (status, body) => adaptersAt('http://127.0.0.1', async () => new Response(body, { status }))
  await fails(t, listing(200, `<ListBucketResult><Contents><Key>${SPACE}/ab</Key>`)[1].list(SPACE), 'REMOTE',
    'a cut listing')
  await fails(t, listing(200, '<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>')[1].list(SPACE),
    'REMOTE', 'one with no end')
  await fails(t, listing(207, `<d:multistatus><d:href>/${SPACE}/ab</d:href>`)[2].list(SPACE), 'REMOTE',
    'a cut WebDAV listing')
})
