import { execFileSync } from 'node:child_process'
import { hkdfSync } from 'node:crypto'
import { join } from 'node:path'
import { bech32 } from '@scure/base'
import * as age from 'age-encryption'
import { decryptFile, encryptFile, exportAgeIdentity, exportPublicKey } from 'passkey-vault'
import test from 'tape'
import { findProgram } from '../../scripts/setup.js'
import { browserTest } from '../support/browser.js'
import { bytesOf, fixedKeys, hex } from '../support/checks.js'
import { scratchFolder } from '../support/scratch.js'
import { collect, inPieces, patterned } from '../support/streams.js'
import { needs } from '../support/suite.js'

const SIZES = [0, 1, ...[1, 2, 3].flatMap((chunks) => [-1, 0, 1].map((offset) => chunks * 65536 + offset))]
const keys = await fixedKeys(1)

/** The sizes at which either direction fails. */
async function mismatches({ weEncrypt, weDecrypt, theyEncrypt, theyDecrypt }) {
  const failed = []
  for (const size of SIZES) {
    const plaintext = patterned(size)
    const results = [
      await theyDecrypt(await weEncrypt(plaintext)), await weDecrypt(new Uint8Array(await theyEncrypt(plaintext)))
    ]
    if (results.some((result) => Buffer.compare(result, plaintext))) failed.push(size)
  }
  return failed
}

const ours = (recipient, identity, options) => ({
  weEncrypt: (bytes) => collect(encryptFile(inPieces(bytes, bytes.length + 1), recipient, options)),
  weDecrypt: (bytes) => collect(decryptFile(inPieces(bytes, bytes.length), identity))
})

function library(recipient, identity, armor) {
  const encrypter = new age.Encrypter()
  const decrypter = new age.Decrypter()
  if (recipient.passphrase) {
    encrypter.setPassphrase(recipient.passphrase)
    encrypter.setScryptWorkFactor(recipient.workFactor)
    decrypter.addPassphrase(recipient.passphrase)
  } else {
    encrypter.addRecipient(recipient)
    decrypter.addIdentity(identity)
  }
  return {
    theyEncrypt: async (bytes) =>
      armor ? bytesOf(age.armor.encode(await encrypter.encrypt(bytes))) : encrypter.encrypt(bytes),
    theyDecrypt: (bytes) => decrypter.decrypt(armor ? age.armor.decode(Buffer.from(bytes).toString()) : bytes)
  }
}

test('the age command', needs('age'), async (t) => {
  const folder = scratchFolder(t, { 'key.txt': exportAgeIdentity(keys) })
  const run = (...args) => (input) => execFileSync(findProgram('age'), args, { input })
  for (const armor of [false, true]) {
    t.deepEqual(await mismatches({
      ...ours([await fixedKeys(2), keys], keys, { armor }),
      theyEncrypt: run('-r', exportPublicKey(await fixedKeys(2), 'age'), '-r', exportPublicKey(keys, 'age'),
        ...armor ? ['-a'] : []),
      theyDecrypt: run('-d', '-i', join(folder, 'key.txt'))
    }), [], armor ? 'armored' : 'binary')
  }
})

test('age-encryption', async (t) => {
  const passphrase = { passphrase: 'correct hörse', workFactor: 4 }
  const cases = {
    X25519: [exportPublicKey(keys, 'age'), exportAgeIdentity(keys), keys],
    'post-quantum': [exportPublicKey(keys, 'age-pq'), exportAgeIdentity(keys, { postQuantum: true }), keys],
    passphrase: [passphrase, passphrase, passphrase]
  }
  for (const [name, [recipient, identity, own]] of Object.entries(cases)) {
    for (const armor of [false, true]) t.deepEqual(await mismatches({
      ...ours(recipient, own, { armor }), ...library(recipient, identity, armor)
    }), [], name)
  }
  const seed = bech32.fromWords(bech32.decode(cases['post-quantum'][1]).words)
  t.equal(hex(seed), hex(hkdfSync('sha256', keys.iv, '', 'passkey-vault/v1/age-pq', 32)),
    'the post-quantum identity is the documented one')
})

for (const native of [true, false]) {
  browserTest(`age-encryption, against ${native ? "Chromium's cipher" : 'libsodium in Chromium'}`, async (t, page) => {
    await page.evaluate((native) => {
      const { encrypt, importKey } = SubtleCrypto.prototype
      globalThis.nativeCalls = 0
      crypto.subtle.encrypt = (...args) => ++globalThis.nativeCalls && encrypt.apply(crypto.subtle, args)
      crypto.subtle.importKey = (...args) =>
        native ? importKey.apply(crypto.subtle, args) : Promise.reject(new TypeError('Unknown format'))
    }, native)
    const inPage = (method) => async (bytes) => bytesOf(await page.evaluate(async ([method, text]) =>
      (await kit.collect(vault[method](kit.inPieces(Uint8Array.fromBase64(text), text.length + 1), await kit.keys(1))))
        .toBase64(),
    [method, Buffer.from(bytes).toString('base64')]), 'base64')
    t.deepEqual(await mismatches({
      weEncrypt: inPage('encryptFile'),
      weDecrypt: inPage('decryptFile'),
      ...library(exportPublicKey(keys, 'age'), exportAgeIdentity(keys))
    }), [])
    t.equal(await page.evaluate(() => globalThis.nativeCalls > 0), native)
  })
}
