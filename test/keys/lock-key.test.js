import { inspect } from 'node:util'
import {
  decrypt, deriveLockKey, encrypt, getKeys, ready, signData, stringify, toBase64String, verify, wipe
} from 'passkey-vault'
import test from 'tape'
import { bytesOf, fails, fixedKeys, leakIn, needsVectors, readVectors } from '../support/checks.js'

test('before libsodium has loaded', async (t) => {
  await fails(t, () => getKeys({ response: { userHandle: new Uint8Array(34).fill(1) } }), 'NOT_READY')
  await fails(t, () => encrypt('x', { publicKey: new Uint8Array(32), encPK: new Uint8Array(32) }), 'NOT_READY')
  t.deepEqual(await Promise.all([ready(), ready()]), [undefined, undefined], 'ready() may be repeated')
})

test('keys, ciphertexts and signatures of webauthn-keys', needsVectors, async (t) => {
  for (const vector of readVectors('webauthn-keys-crypto.json')) {
    const keys = await deriveLockKey(bytesOf(vector.seed, 'base64'))
    for (const part of ['publicKey', 'privateKey', 'encPK', 'encSK']) {
      t.equal(toBase64String(keys[part]), vector[part], part)
    }
    for (const { kind, value, encrypted, signature } of vector.messages) {
      const data = kind === 'bytes' ? bytesOf(value, 'base64') : value
      t.deepEqual(decrypt(encrypted, keys, { text: { parseJSON: false }, bytes: { outputFormat: 'raw' } }[kind]), data,
        `opens ${kind}`)
      if (!signature) continue
      t.equal(await signData(data, keys), signature, 'signs alike')
      t.ok(await verify(data, signature, vector), 'verifies')
    }
  }
})

test('deriveLockKey', async (t) => {
  const seed = Buffer.alloc(32, 7)
  const pending = deriveLockKey(seed)
  seed.fill(9)
  const keys = await pending
  t.equal(stringify(keys), '6kpsY+KcUgq+9VB7Ey7F+ZVHdq6+vnuSQh7qaRRG0iw=', 'copies the seed at once')
  t.deepEqual(Object.keys(keys), ['keyFormatVersion', 'iv', 'publicKey', 'privateKey', 'encPK', 'encSK'])
  t.notEqual(stringify(await deriveLockKey()), stringify(await deriveLockKey()), 'is random by default')
  for (const bad of [null, new Uint8Array(31), new Uint8Array(33), 'a'.repeat(32), Array(32).fill(1)]) {
    await fails(t, deriveLockKey(bad), 'INVALID_INPUT')
  }
})

test('secrets stay out of JSON and logs', async (t) => {
  const keys = await deriveLockKey()
  t.deepEqual(Object.keys(JSON.parse(JSON.stringify(keys))), ['keyFormatVersion', 'publicKey', 'encPK'])
  for (const shown of [keys, { ...keys }, Object.values(keys)]) {
    const text = JSON.stringify(shown) + inspect(shown, { depth: null })
    t.deepEqual([leakIn(text, keys.iv), leakIn(text, keys.encSK)], [undefined, undefined])
  }
  t.ok(leakIn(JSON.stringify(structuredClone(keys)), keys.iv) &&
    leakIn(inspect(structuredClone(keys)), keys.iv), 'a leak would be seen')
})

test('wipe', async (t) => {
  const keys = await fixedKeys(0)
  const box = encrypt('x', keys)
  t.equal(decrypt(box, keys), 'x', 'a seed of zeros is not a wiped one')
  const copy = { ...keys }
  wipe(keys)
  wipe(keys)
  t.ok([...keys.privateKey, ...keys.encSK].every((byte) => byte === 0))
  await fails(t, () => decrypt(box, copy), 'LOCKED')
  await fails(t, signData('x', keys), 'LOCKED')
  t.equal(decrypt(encrypt('y', keys), await fixedKeys(0)), 'y', 'the public half still works')

  const racing = await fixedKeys(1)
  const signing = signData('x', racing)
  wipe(racing)
  await fails(t, signing, 'LOCKED', 'never signs with zeros')
  t.ok(racing.iv.every((byte) => byte === 0))
})
