// offerLink and joinLink over a remote. Every ending is checked to leave nothing behind.
import { fingerprint, joinLink, offerLink, stringify, wipe } from 'passkey-vault'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import { readCode, writeCode } from '../../dist/link/code.js'
import { codeOf, fails, fixedKeys, leakIn } from '../support/checks.js'

const wrong = (digits) => digits.replace(/^./, (digit) => (Number(digit) + 1) % 10)
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

function linkTest(name, body) {
  test(name, async (t) => {
    const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length
    const before = timers()
    const storage = memoryRemote()
    const requests = []
    const noting = (method) => (...args) => requests.push(args) && storage[method](...args)
    const remote = {
      ...storage, ...Object.fromEntries(['list', 'get', 'put', 'delete'].map((method) => [method, noting(method)]))
    }
    const keys = await fixedKeys(1)
    const offer = await offerLink(keys, { remote })
    const join = (options) => joinLink(`https://app.example/#${offer.code}`, { remote, ...options })
    await body(t, { keys, offer, join, remote, requests })

    await codeOf(offer.done)
    const count = requests.length
    t.equal(timers(), before, 'no timer is left')
    await sleep(400)
    t.deepEqual([
      requests.length, await storage.list(requests[0][0])
    ], [count, []], 'no request follows, and the mailbox is gone')
  })
}

const codesOf = (...promises) => Promise.all(promises.map(codeOf))

linkTest('the right digits hand over the keys', async (t, { keys, offer, join, requests }) => {
  await fails(t, offer.confirm('123456'), 'INVALID_INPUT', 'not before a device has joined')
  const { digits, received, identity } = await join()
  await offer.joined
  await fails(t, offer.confirm(digits.slice(1)), 'INVALID_INPUT', 'five digits are no try')
  await offer.confirm(digits.replace(/.../, '$& '))
  t.deepEqual([stringify(await received), await identity], [
    stringify(keys), { username: '', displayName: '', protection: 'prf' }
  ])
  await fails(t, offer.confirm(digits), 'CONFLICT', 'only once')
  await fails(t, join(), 'NOT_ALLOWED', 'and the code is used up')
  t.equal(leakIn(offer.code +
    requests.map(([, , bytes]) => bytes?.length && Buffer.from(bytes).toString('latin1')), keys.iv), undefined)
})

linkTest('a mistyped code leaves the offer open', async (t, { keys, offer, join, remote }) => {
  for (const at of [20, 100]) {
    const slip = offer.code.slice(0, at) + (offer.code[at] === 'a' ? 'b' : 'a') + offer.code.slice(at + 1)
    await fails(t, joinLink(slip, { remote }), 'INVALID_INPUT')
  }
  const { digits, received } = await join()
  await offer.joined
  await offer.confirm(digits)
  t.equal(stringify(await received), stringify(keys))
})

linkTest('wrong digits, and a second try', async (t, { offer, join }) => {
  const { digits, received } = await join()
  t.deepEqual(await codesOf(offer.confirm(wrong(digits)), offer.confirm(digits), received),
    Array(3).fill('VERIFICATION_FAILED'))
})

linkTest('a second joiner', async (t, { offer, join }) => {
  const first = await join()
  t.deepEqual(await codesOf(join(), first.received, offer.done), Array(3).fill('CONFLICT'))
  await fails(t, offer.confirm(first.digits), 'CONFLICT')
})

linkTest('an old code', async (t, { offer, join }) => {
  const { digits, received } = await join()
  const { now } = Date
  Date.now = () => now() + 301_000
  t.deepEqual(await codesOf(offer.confirm(digits), received).finally(() => {
    Date.now = now
  }), ['NOT_ALLOWED', 'NOT_ALLOWED'])
  await fails(t, join(), 'NOT_ALLOWED')
})

for (const [name, stop] of Object.entries({
  'a lock': ({ keys }) => wipe(keys), 'a cancel': ({ offer }) => offer.cancel()
})) {
  linkTest(name, async (t, context) => {
    const { digits, received } = await context.join()
    stop(context)
    t.deepEqual(await codesOf(context.offer.confirm(digits), received), ['ABORTED', 'ABORTED'])
  })
}

linkTest('a cancel before anyone has joined', async (t, { offer }) => {
  offer.cancel()
  await fails(t, offer.joined, 'ABORTED')
})

linkTest('a cancel by the joiner', async (t, { offer, join }) => {
  const controller = new AbortController()
  const { received } = await join({ signal: controller.signal })
  controller.abort()
  t.deepEqual(await codesOf(received, offer.done), ['ABORTED', 'ABORTED'])
})

linkTest('a reveal that does not match the code', async (t, { offer, remote }) => {
  const altered = writeCode({ ...readCode(offer.code), commitment: new Uint8Array(32) })
  t.deepEqual(await codesOf(joinLink(altered, { remote }), offer.done), ['VERIFICATION_FAILED', 'VERIFICATION_FAILED'])
})

linkTest('a remote that keeps altering messages', async (t, { offer, join, remote }) => {
  const altering = {
    ...remote, get: async (space, name) => (await remote.get(space, name))?.map((byte) => name === '03' ? ~byte : byte)
  }
  t.deepEqual(await codesOf(join({ remote: altering }), offer.done), ['VERIFICATION_FAILED', 'VERIFICATION_FAILED'])
})

linkTest('a cancel that comes after the keys have arrived', async (t, { keys, offer, join }) => {
  const { digits, received } = await join()
  const confirming = offer.confirm(digits)
  t.equal(stringify(await received), stringify(keys))
  offer.cancel()
  t.equal(await confirming.then(() => 'linked', ({ code }) => code), 'linked')
})

linkTest('a cancel after the right digits says that the keys were sent', async (t, { offer, join }) => {
  const { digits } = await join()
  const confirming = offer.confirm(digits)
  offer.cancel()
  t.deepEqual(await confirming.catch(({ code, keysSent }) => [code, keysSent]), ['ABORTED', true])
})

/** A remote that fails for five seconds, from the first request after `leave()` that `when` picks. */
function leaving(remote, when = () => true) {
  let isLeaving = false
  let back
  const method = (name) => async (...args) => {
    if (isLeaving && when(name)) back ??= Date.now() + 5000
    if (Date.now() < back) throw new Error('offline')
    return remote[name](...args)
  }
  return {
    ...Object.fromEntries(['list', 'get', 'put', 'delete'].map((name) => [name, method(name)])),
    leave: () => { isLeaving = true }
  }
}

linkTest('a joiner that is away for a while still acknowledges', async (t, { keys, offer, join, remote }) => {
  const away = leaving(remote, (method) => method === 'put')
  const { digits, received } = await join({ remote: away })
  away.leave()
  await offer.confirm(digits)
  t.equal(stringify(await received), stringify(keys))
  await sleep(100)
})

linkTest('and still hears of wrong digits', async (t, { offer, join, remote }) => {
  const away = leaving(remote)
  const { digits, received } = await join({ remote: away })
  away.leave()
  const refusal = offer.confirm(wrong(digits)).catch(({ code, keysSent }) => [code, keysSent])
  t.deepEqual([await refusal, await codeOf(received)], [['VERIFICATION_FAILED', undefined], 'VERIFICATION_FAILED'])
  await sleep(1500)
})

linkTest('a deletion that fails is repeated', async (t, { offer, join, remote }) => {
  const { digits } = await join()
  const { delete: remove } = remote
  let tries = 0
  remote.delete = (...args) => ++tries === 1 ? Promise.reject(new Error('offline')) : remove(...args)
  await offer.confirm(digits)
  t.ok(tries > 5)
})

test('a remote that fails slowly ends the offer with its own error', async (t) => {
  const { now } = performance
  let skipped = 0
  performance.now = () => now.call(performance) + skipped
  t.teardown(() => { performance.now = now })
  const list = () => Promise.reject(new Error(`timed out at ${skipped += 20_000}`))
  await fails(t, offerLink(await fixedKeys(1), { remote: { ...memoryRemote(), list } }), 'REMOTE')
})

for (const fault of ['offline', 'loses-replies', 'cuts-uploads', 'lists-in-part', 'swaps-objects']) {
  linkTest(`a moment of '${fault}' at each step`, async (t, { keys, offer, join, remote }) => {
    async function despiteFault(step) {
      remote.setFaults([fault])
      return (await Promise.all([step(), sleep(700).then(() => remote.setFaults([]))]))[0]
    }
    const { digits, received } = await despiteFault(join)
    await despiteFault(() => offer.confirm(digits))
    t.equal(stringify(await received), stringify(keys))
  })
}

test('a fingerprint', async (t) => {
  const keys = await fixedKeys(1)
  t.match(fingerprint(keys), /^(\d{5} ){5}\d{5}$/)
  t.deepEqual([
    fingerprint(stringify(keys)), fingerprint(await fixedKeys(2)) === fingerprint(keys)
  ], [fingerprint(keys), false])
  await fails(t, () => fingerprint(keys.iv), 'INVALID_INPUT', 'bare bytes could be a seed')
})
