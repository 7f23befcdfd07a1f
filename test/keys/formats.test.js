import { execFileSync } from 'node:child_process'
import { createHash, createPublicKey, generateKeyPairSync, verify } from 'node:crypto'
import { inspect } from 'node:util'
import { base58 } from '@scure/base'
import { SignJWT, importJWK, jwtVerify } from 'jose'
import {
  decrypt, encrypt, exportAgeIdentity, exportPublicKey, importPublicKey, signData, stringify, toCryptoKeys, wipe
} from 'passkey-vault'
import test from 'tape'
import { findProgram } from '../../scripts/setup.js'
import { browserTest } from '../support/browser.js'
import { bytesOf, codeOf, errorOf, fails, fixedKeys, hex, holds, textMutationsOf } from '../support/checks.js'
import { needs } from '../support/suite.js'

const keys = await fixedKeys(1)
const [base64, jwk, pem, did, ssh] = ['base64', 'jwk', 'pem', 'did', 'ssh']
  .map((format) => exportPublicKey(keys, format))
const der = (key, type) => key.export({ type, format: 'der' })
const pemOf = (key, type) => key.export({ type, format: 'pem' })

test('other tools read the exports', async (t) => {
  t.ok(verify(null, bytesOf('hi'), pem, await signData('hi', keys, { outputFormat: 'raw' })),
    'node:crypto verifies with the PEM')
  t.deepEqual([pemOf(createPublicKey(pem), 'spki'), { ...createPublicKey(pem).export({ format: 'jwk' }) }], [pem, jwk])
  // The example of the did:key method's specification.
  const known = await importPublicKey('did:key:z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK')
  t.equal(base58.encode(Uint8Array.of(0xec, 0x01, ...known.encPK)), '6LSj72tK8brWgZja8NLRwPigth2T9QRiG1uH9oKZuKjdh9p')
  await fails(t, () => exportPublicKey(keys, 'der'), 'INVALID_INPUT')
  await fails(t, () => exportPublicKey(known, 'age-pq'), 'INVALID_INPUT')

  const own = await fixedKeys(1)
  const { privateKey, publicKey } = await toCryptoKeys(own)
  const token = await new SignJWT({ sub: 'alice' }).setProtectedHeader({ alg: 'EdDSA' }).sign(privateKey)
  for (const key of [publicKey, await importJWK(jwk, 'EdDSA')]) {
    t.equal((await jwtVerify(token, key)).payload.sub, 'alice', 'jose verifies a JWT')
  }
  t.equal(privateKey.extractable, false)
  wipe(own)
  await fails(t, toCryptoKeys(own), 'LOCKED')
})

test('ssh-keygen reads the SSH line', needs('ssh-keygen'), (t) => {
  const fingerprint = createHash('sha256').update(ssh.split(' ')[1], 'base64').digest('base64').slice(0, -1)
  t.equal(String(execFileSync(findProgram('ssh-keygen'), ['-l', '-f', '-'], { input: `${ssh} alice\n` })),
    `256 SHA256:${fingerprint} alice (ED25519)\n`)
  t.end()
})

browserTest('toCryptoKeys in a browser', async (t, page) => {
  t.equal(await page.evaluate(async () => {
    const { privateKey } = await vault.toCryptoKeys(await kit.keys(1))
    return vault.toBase64String(await crypto.subtle.sign('Ed25519', privateKey, new TextEncoder().encode('hi')))
  }), await signData('hi', keys))
})

test('keys as people paste them', async (t) => {
  const digits = hex(keys.publicKey)
  const texts = {
    base64, did, ssh, pem, hex: digits, base64url: jwk.x, 'JWK text': JSON.stringify(jwk, null, 2),
    'upper-case hex': digits.toUpperCase(), '0x': `0x${digits}`, 'hex with colons': digits.match(/../g).join(':'),
    'CRLF PEM': pem.replaceAll('\n', '\r\n'), 'indented PEM': pem.replace(/^/gm, '    '),
    'one-line PEM': pem.replaceAll('\n', ''),
    'PEM with spaces': pem.replaceAll('\n', ' '), 'PEM in JSON': JSON.stringify(pem),
    'quoted mail': `My key:\n${pem.replace(/^/gm, '> ')}`,
    'PEM body': pem.split('\n')[1], 'SSH comment': `${ssh} Alice's PRIVATE KEY laptop`,
    authorized_keys: `no-pty ${ssh}\talice@example.org`,
    'the JSON of keys': JSON.stringify(keys), 'DID URL': `${did}#${did.slice(8)}`, quoted: `"${base64}"`
  }
  for (const [name, text] of Object.entries(texts)) {
    const forms = [
      text,
      `\ufeff${text}\r\n`,
      `\u00a0 ${text}\u200b\n\n`,
      `\`\`\`text\n${text}\n\`\`\``,
      bytesOf(text),
      bytesOf(`\ufeff${text}`, 'utf16le')
    ]
    t.deepEqual(await Promise.all(forms.map((form) => importPublicKey(form).then(stringify, String))),
      forms.map(() => base64), name)
  }
  for (const key of [jwk, keys.publicKey, keys.publicKey.slice().buffer, der(createPublicKey(pem), 'spki')]) {
    t.deepEqual(await importPublicKey(key), { publicKey: keys.publicKey, encPK: keys.encPK })
  }
  t.equal(decrypt(encrypt('hello', await importPublicKey(ssh)), keys), 'hello')
})

test('the wrong thing is refused by name', async (t) => {
  const ed = generateKeyPairSync('ed25519')
  const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const publicForms = ({ publicKey }) =>
    [pemOf(publicKey, 'spki'), der(publicKey, 'spki'), publicKey.export({ format: 'jwk' })]
  const privateForms = ({ privateKey }) =>
    [pemOf(privateKey, 'pkcs8'), der(privateKey, 'pkcs8').toString('base64'), privateKey.export({ format: 'jwk' })]
  const cuts = (text, from) => Array.from({ length: text.length - from }, (_, i) => text.slice(0, from + i))
  const refusals = {
    'private key': [
      ...[ed, rsa, ec].flatMap(privateForms), pemOf(ec.privateKey, 'sec1'), keys.privateKey, hex(keys.privateKey), keys,
      exportAgeIdentity(keys), '-----BEGIN OPENSSH PRIVATE KEY-----\nb3Bl'
    ],
    RSA: [...publicForms(rsa), pemOf(rsa.publicKey, 'pkcs1'), 'ssh-rsa AAAAB3NzaC1yc2E'],
    'P-256': [
      ...publicForms(ec),
      der(ec.publicKey, 'spki').subarray(-65),
      'ecdsa-sha2-nistp256 AAAAE2VjZHNh',
      `did:key:z${base58.encode(Uint8Array.of(0x80, 0x24, ...Array(33).fill(2)))}`
    ],
    X25519: publicForms(generateKeyPairSync('x25519')),
    'age recipient': [exportPublicKey(keys, 'age')],
    truncated: [
      ...cuts(base64.slice(0, -1), 1), ...cuts(hex(keys.publicKey), 1), ...cuts(pem.trim(), 11),
      ...cuts(pem.split('\n')[1].slice(0, -1), 1),
      ...cuts(ssh, 16), ...cuts(did, 10), { ...jwk, x: jwk.x.slice(0, 40) },
      pem.replace(/.{16}\n-----END/, '\n-----END')
    ],
    'small-order': [new Uint8Array(32), bytesOf(`01${'00'.repeat(31)}`, 'hex'), `ec${'ff'.repeat(30)}7f`],
    several: [`${ssh}\n${ssh}`, pem + pem],
    'not a public key': ['', 'hello, world!', '{', null, 5, {}]
  }
  for (const [name, inputs] of Object.entries(refusals)) {
    const errors = await Promise.all(inputs.map((input) => errorOf(importPublicKey(input))))
    t.deepEqual(inputs.filter((_, i) => errors[i]?.code !== 'INVALID_INPUT' || !errors[i].message.includes(name)), [],
      name)
  }
  t.doesNotMatch(inspect(await errorOf(importPublicKey(`{"d":"hunter2"`))), /hunter2/)
})

test('mutations give coded errors only', async (t) => {
  for (const text of [base64, JSON.stringify(jwk), pem, did, ssh]) {
    await holds(
      t,
      text.slice(0, 12),
      [textMutationsOf(text)],
      async (mutated) => /^(no error|INVALID_INPUT)$/.test(await codeOf(importPublicKey(mutated))),
      400
    )
  }
})
