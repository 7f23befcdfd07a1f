// Keys that come from elsewhere: SSH, bare X25519, and age's own key files.
import { execFileSync } from 'node:child_process'
import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import sodium from 'libsodium-wrappers'
import {
  decryptFile, encrypt, encryptFile, exportAgeIdentity, exportPublicKey, fingerprint, importPublicKey, importX25519Key,
  stringify
} from 'passkey-vault'
import test from 'tape'
import { findProgram } from '../../scripts/setup.js'
import { bytesOf, errorOf, fails, fixedKeys, hex } from '../support/checks.js'
import { scratchFolder } from '../support/scratch.js'
import { needs } from '../support/suite.js'

const keys = await fixedKeys(1)
const whole = async (stream) => new Uint8Array(await new Response(await stream).arrayBuffer())
const textOf = async (stream) => new Response(await stream).text()
const messageOf = async (action) => (await errorOf(action))?.message ?? 'no error'
const age = (input, ...args) => execFileSync(findProgram('age'), args, { input })
const needsTools = needs('age', 'ssh-keygen')

function sshKey(t, type, passphrase = '') {
  const path = join(scratchFolder(t), 'id')
  execFileSync(findProgram('ssh-keygen'), ['-q', '-t', type, '-N', passphrase, '-C', 'bob@example.org', '-f', path])
  return { path, secret: readFileSync(path, 'utf8'), line: readFileSync(`${path}.pub`, 'utf8') }
}

test('SSH keys, both ways with the age command', needsTools, async (t) => {
  const { path, secret, line } = sshKey(t, 'ed25519')
  const recipients = {
    'a line': line,
    'an imported line': await importPublicKey(line),
    'a list': `# Team\n${exportPublicKey(keys, 'age')}\n${line}`
  }
  for (const [name, recipient] of Object.entries(recipients)) {
    t.equal(String(age(await whole(encryptFile('hello', recipient)), '-d', '-i', path)), 'hello', name)
  }
  t.equal(await textOf(decryptFile(age('hello', '-r', line.trim(), '-r', exportPublicKey(keys, 'ssh')), keys)), 'hello',
    'a LockKey opens one for its SSH form')
  const theirs = age('hello', '-R', `${path}.pub`)
  for (const file of [secret, bytesOf(secret)]) {
    t.equal(await textOf(decryptFile(theirs, file)), 'hello', "and so does ssh-keygen's key file")
  }
  await fails(t, decryptFile(theirs, keys), 'DECRYPT_FAILED', "another's")

  const imported = await importPublicKey(exportPublicKey(keys, 'ssh'))
  t.equal(await textOf(decryptFile(await encryptFile('hello', imported), exportAgeIdentity(keys))), 'hello',
    'an imported line keeps its X25519 stanza')

  const [rsa, guarded] = [sshKey(t, 'rsa'), sshKey(t, 'ed25519', 'hunter2')]
  t.match(await messageOf(encryptFile('hello', rsa.line)), /another type than ssh-ed25519/)
  t.match(await messageOf(decryptFile(theirs, rsa.secret)), /another type than ssh-ed25519/)
  t.match(await messageOf(decryptFile(theirs, guarded.secret)), /protected by a passphrase/)
})

test('the key with a checksum', async (t) => {
  const text = exportPublicKey(keys, 'pvkey')
  t.equal(text, 'pvkey132yw8ht5p8cetl2jmvknewjawt9xwzdlrk2pyxlnwjyqrdq0dawq9wp9ay')
  for (const form of [text, text.toUpperCase()]) t.equal(stringify(await importPublicKey(form)), stringify(keys))
  t.equal(fingerprint(text), fingerprint(keys))
  t.equal(await textOf(decryptFile(await encryptFile('hello', text), keys)), 'hello')

  const slips = [...text].flatMap((original, at) => [
    text.slice(0, at) + text.slice(at + 1),
    ...[...'abcdefghijklmnopqrstuvwxyz0123456789'].filter((other) => other !== original)
    .map((other) => text.slice(0, at) + other + text.slice(at + 1))
  ])
  const errors = await Promise.all(slips.map((slip) => errorOf(importPublicKey(slip))))
  t.deepEqual(slips.filter((_, i) => errors[i]?.code !== 'INVALID_INPUT'), [],
    `each of ${slips.length} slips is refused`)
})

test("a server's X25519 key", async (t) => {
  const server = sodium.crypto_box_seed_keypair(new Uint8Array(32).fill(7))
  const base64 = Buffer.from(server.publicKey).toString('base64')
  for (const form of [server.publicKey, base64, hex(server.publicKey), `Key: ${base64}`]) {
    const box = encrypt('hello', await importX25519Key(form), { outputFormat: 'raw' })
    t.equal(sodium.crypto_box_seal_open(box, server.publicKey, server.privateKey, 'text'), 'hello')
  }
  t.equal(await textOf(decryptFile(await encryptFile('hello', { encPK: keys.encPK }), keys)), 'hello')
  t.match(await messageOf(importPublicKey(base64)), /importX25519Key/)

  const { publicKey } = generateKeyPairSync('x25519')
  const jwk = publicKey.export({ format: 'jwk' })
  for (const form of [jwk, `Mine: ${JSON.stringify(jwk)}`, publicKey.export({ type: 'spki', format: 'pem' })]) {
    t.deepEqual(await importX25519Key(form), { encPK: bytesOf(jwk.x, 'base64url') })
    t.match(await messageOf(importPublicKey(form)), /X25519.*importX25519Key/)
  }
  t.deepEqual(await importX25519Key(exportPublicKey(keys, 'age')), { encPK: keys.encPK })
  t.match(await messageOf(importX25519Key(exportPublicKey(keys, 'pvkey'))), /Ed25519/)
})

test('a passphrase in another Unicode form', async (t) => {
  for (const [written, typed] of [['NFC', 'NFD'], ['NFD', 'NFC']]) {
    const file = await encryptFile('hello', { passphrase: 'café crème'.normalize(written), workFactor: 4 })
    t.equal(await textOf(decryptFile(file, { passphrase: 'café crème'.normalize(typed) })), 'hello')
  }
})

test('a key file behind a passphrase', async (t) => {
  const file = await whole(encryptFile('hello', keys))
  const protect = (armor) =>
    encryptFile(`# public key: age1…\n${exportAgeIdentity(keys)}\n`, { passphrase: 'open', workFactor: 4 }, { armor })
  for (const keyFile of [await textOf(protect(true)), await whole(protect(true)), await whole(protect(false))]) {
    t.equal(await textOf(decryptFile(file, [keyFile, { passphrase: 'open' }])), 'hello')
    t.match(await messageOf(decryptFile(file, keyFile)), /protected by a passphrase/)
    t.match(await messageOf(decryptFile(file, [keyFile, { passphrase: 'shut' }])), /key file did not open.*passphrase/)
  }
})

test('keys that only the age command can use are named', async (t) => {
  const tail = 'qwyvzlupnc2d8vzqk0j7m5lt3xk9s6wg4c8hfr2eauds5n7jq'
  t.match(await messageOf(encryptFile('hello', `age1yubikey1${tail}`)), /plugin/)
  t.match(await messageOf(encryptFile('hello', `age1tag1${tail}`)), /age1tag/)
  t.match(await messageOf(decryptFile('x', `AGE-PLUGIN-YUBIKEY-1${tail.toUpperCase()}`)), /plugin/)
})

test('a bad line is never left out of a list of recipients', async (t) => {
  const [good, other] = [keys, await fixedKeys(2)].map((each) => exportPublicKey(each, 'age'))
  for (const bad of [
    other.replace('age1', 'agr1'), other.slice(0, 20), other.slice(4), `age1yubikey1${other.slice(4)}`, stringify(keys),
    `> ${other}`, `#2 Bob: ${other}\nThanks`, 'github:bob', exportPublicKey(keys, 'ssh').slice(0, 30)
  ]) {
    await fails(t, encryptFile('hello', `${good}\n${bad}`), 'INVALID_INPUT', bad.slice(0, 12))
  }
})
