import { inspect, isDeepStrictEqual } from 'node:util'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { decrypt, encrypt, signData, stringify, verify } from 'passkey-vault'
import test from 'tape'
import { bytesOf, codeOf, errorOf, fails, fixedKeys, hex, holds, mutationsOf } from '../support/checks.js'

const keys = await fixedKeys(1)
const other = await fixedKeys(2)
const raw = { outputFormat: 'raw' }

test('round trips', async (t) => {
  await holds(t, 'text', [fc.string({ unit: 'binary' })], (text) =>
    decrypt(encrypt(text, keys), keys, { parseJSON: false }) === text)
  await holds(t, 'bytes', [fc.uint8Array()], (bytes) =>
    hex(decrypt(encrypt(bytes, keys, raw), keys, raw)) === hex(bytes))
  await holds(t, 'JSON', [fc.jsonValue().filter((value) => value !== null && typeof value !== 'string')], (value) =>
    isDeepStrictEqual(decrypt(encrypt(value, keys), keys), JSON.parse(JSON.stringify(value))))

  t.equal(decrypt(encrypt('123', keys), keys), 123, 'text that reads as JSON is parsed')
  t.equal(decrypt(encrypt('\ufeff1', keys), keys), '\ufeff1', 'a byte-order mark survives')
  t.equal(decrypt(encrypt('', keys), keys), '')
  t.deepEqual(decrypt(encrypt({ a: undefined, b: '\ud800', c: new Date(0) }, keys), keys),
    { b: '\ud800', c: '1970-01-01T00:00:00.000Z' })
  const shared = new Uint8Array(new SharedArrayBuffer(2))
  shared.set([1, 2])
  const views = [
    Uint8Array.of(1, 2).buffer,
    Uint16Array.of(0x0201),
    new DataView(Uint8Array.of(0, 1, 2).buffer, 1),
    runInNewContext('Uint8Array.of(1, 2).buffer'),
    shared
  ]
  for (const view of views) t.equal(hex(decrypt(encrypt(view, keys), keys, raw)), '0102')
})

test('what JSON would garble is refused', async (t) => {
  const cycle = {}
  cycle.self = cycle
  const refused = {
    undefined, null: null, Map: new Map(), Set: [new Set()], BigInt: { n: 1n }, NaN, Infinity: [Infinity], cycle,
    'nested bytes': { a: new Uint8Array(1) }, 'nested Buffer': [Buffer.alloc(1)], 'lone surrogate': 'a\ud800',
    function: { f() {} },
    symbol: Symbol('s'), 'undefined in a list': [undefined], 'invalid Date': [new Date(NaN)],
    promise: Promise.resolve(1),
    RegExp: /a/, 'private fields': new (class { #note = 1; get note() { return this.#note } })(), LockKey: keys,
    'nested LockKey': { keys }, 'deep nesting': Array.from({ length: 1e5 }).reduce((inner) => [inner], 0)
  }
  for (const [name, value] of Object.entries(refused)) await fails(t, () => encrypt(value, keys), 'INVALID_INPUT', name)
})

test('decrypt says what to do, and never quotes the plaintext', async (t) => {
  const notText = await errorOf(() => decrypt(encrypt(Uint8Array.of(0xff), keys), keys))
  t.match(`${notText.code} ${notText.message}`, /^INVALID_INPUT .*outputFormat: 'raw'/)
  const notJSON = await errorOf(() => decrypt(encrypt('hunter2', keys), keys, { parseJSON: true }))
  t.equal(notJSON.code, 'INVALID_INPUT')
  t.doesNotMatch(inspect(notJSON), /hunter2/)
})

test('every altered or truncated ciphertext is DECRYPT_FAILED', async (t) => {
  const box = encrypt('hello', keys, raw)
  const text = encrypt('hello', keys)
  const damaged = [
    ...Array.from(box, (_, length) => box.subarray(0, length)),
    ...Array.from({ length: box.length * 8 }, (_, bit) => box.with(bit >> 3, box[bit >> 3] ^ (1 << (bit & 7)))),
    ...Array.from(text.replace(/=+$/, ''), (_, length) => text.slice(0, length)),
    // The last character has spare bits, which a lax decoder would ignore.
    ...Array.from(text, (char, at) =>
      text.slice(0, at) + String.fromCharCode(char.charCodeAt(0) + 1) + text.slice(at + 1))
  ]
  t.deepEqual([
    ...new Set(await Promise.all(damaged.map((data) => codeOf(() => decrypt(data, keys)))))
  ], ['DECRYPT_FAILED'])
  await fails(t, () => decrypt(box, other), 'DECRYPT_FAILED', "another's key")
  await fails(t, () => encrypt('x', { ...other, encPK: new Uint8Array(32) }), 'INVALID_INPUT',
    'a small-order recipient')
})

test('the size limit points to encryptFile', async (t) => {
  for (const action of [
    () => encrypt(new Uint8Array(2 ** 28 + 1), keys), () => decrypt(new Uint8Array(2 ** 28 + 49), keys)
  ]) {
    const error = await errorOf(action)
    t.match(`${error.code} ${error.message}`, /^TOO_LARGE .*encryptFile/)
  }
})

test('signatures', async (t) => {
  const signature = await signData('hi', keys, raw)
  t.ok(await verify(bytesOf('hi'), signature, keys))
  t.ok(await verify('hi', await signData('hi', keys), { publicKey: stringify(keys) }))
  t.notOk(await verify('ho', signature, keys))
  t.notOk(await verify('hi', signature, other))
  await holds(t, 'an altered one is false', [mutationsOf(signature)], async (altered) =>
    await verify('hi', altered, keys) === false)
  for (const malformed of ['', '!', null, 5, new Uint8Array(3)]) {
    t.deepEqual([
      await verify('hi', malformed, keys), await verify('hi', signature, { publicKey: malformed })
    ], [false, false])
  }
  await fails(t, signData('\ud800', keys), 'INVALID_INPUT')
  t.notOk(await verify('\ud800', await signData('\ufffd', keys), keys), 'a lone surrogate does not pass for U+FFFD')
})

test('A10: a bare number is parsed only if it would be written back the same', async (t) => {
  const back = (text, options) => decrypt(encrypt(text, keys), keys, options)
  for (const text of ['9876543210987654321', '4e2', '12345e678', '1.50', '-0', ' 7']) t.equal(back(text), text)
  t.deepEqual([back(1e21), back(-0.5), back('4e2', { parseJSON: true })], [1e21, -0.5, 400])
  await holds(t, 'any digits', [fc.stringMatching(/^-?[\d.e]{1,22}$/)], (text) => String(back(text)) === text, 1000)
})

test("A11: signData does not sign the library's own messages", async (t) => {
  const entry = JSON.stringify([
    'passkey-vault/v1/document/entry', 'previous', stringify(keys), stringify(other), 'admin', null
  ])
  for (const message of [entry, bytesOf(entry), 'passkey-vault/v1/share\0…']) {
    await fails(t, signData(message, keys), 'INVALID_INPUT')
  }
  for (const message of [`my-app ${entry}`, 'passkey-vault is a library', 'passkey-vault/v10', 'passkey-vault/v1']) {
    await fails(t, signData(message, keys), 'no error')
  }
})
