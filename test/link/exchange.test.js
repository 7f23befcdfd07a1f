// The two state machines, with a hostile remote between them and with someone in the middle.
import { createHash } from 'node:crypto'
import sodium from 'libsodium-wrappers'
import { ready } from 'passkey-vault'
import test from 'tape'
import { readCode, readDigits, writeCode } from '../../dist/link/code.js'
import { confirm, joinerHears, offererHears, startJoin, startOffer } from '../../dist/link/exchange.js'
import { ANSWER, END, REVEAL, commitmentTo, ephemeralKeys, openMessage } from '../../dist/link/messages.js'
import { bytesOf, codeOf, fails, hex } from '../support/checks.js'
import { firstFailure, mutantOf } from '../support/seeded.js'
import { needs } from '../support/suite.js'
import { simulate } from './simulation.js'

await ready()
const PAYLOAD = bytesOf('the seed')

test('the seed is sent only if both sides computed the same digits, and only that joiner opens it', async (t) => {
  const seen = {}
  t.equal(await firstFailure(simulate, 2000, seen), undefined)
  for (const ending of ['linked', 'wrong digits', 'second joiner', 'tampered']) {
    t.ok(seen[ending] > 20, `${ending}: ${seen[ending]} times`)
  }
})

test('the simulation can fail', needs(), async (t) => {
  const mutations = {
    'the digits leave out the joiner': [
      'link/messages.js', 'concat(secret, offererKey, joinerKey)', 'concat(secret, offererKey)'
    ],
    'a later answer replaces the first': ['link/exchange.js', 'if (side.joiner !== void 0)', 'if (false)'],
    'the commitment is not checked': [
      'link/exchange.js', 'equal(commitmentTo(side.secret, content), side.commitment)', 'true'
    ]
  }
  for (const [name, mutation] of Object.entries(mutations)) {
    const mutant = await mutantOf(t, 'test/link/simulation.js', mutation)
    t.match(await firstFailure(mutant.simulate, 2000) ?? 'no failure', /^Seed \d+: the /, name)
  }
})

const contentOf = (side, name) => openMessage(side.secret, name, side.outbox[name])
const answerOf = (joiner) => [ANSWER + joiner.id, joiner.own.publicKey]

test('someone in the middle has no field to vary', (t) => {
  const [offerer, code] = startOffer()
  const [victim, attacker] = [startJoin(code), startJoin(code)]
  t.notOk(REVEAL in offerer.outbox, "the offerer's key is hidden until an answer is fixed")
  const fixed = offererHears(offerer, ...answerOf(attacker))
  const shown = joinerHears(victim, REVEAL, contentOf(fixed, REVEAL)).agreed.digits
  t.notEqual(shown, fixed.agreed.digits)

  const digitsOf = (joinerKey) => {
    const hash = sodium.crypto_generichash(32, Buffer.concat([
      bytesOf('passkey-vault/v1/link/digits'), code.secret, offerer.own.publicKey, joinerKey
    ]))
    return String(Buffer.from(hash).readUIntBE(0, 6) % 1e6).padStart(6, '0')
  }
  t.deepEqual([fixed.agreed.digits, shown], [attacker, victim].map(({ own }) => digitsOf(own.publicKey)),
    'the digits hash exactly four fields')
  t.equal(offererHears(offerer, `${ANSWER}ff`, attacker.own.publicKey).agreed.digits, fixed.agreed.digits,
    "so the answer's name is none")
  t.equal(offererHears(fixed, ANSWER + attacker.id, ephemeralKeys().publicKey)
    .agreed, fixed.agreed, 'and the answer cannot be changed')

  const other = ephemeralKeys().publicKey
  for (const reveal of [
    other,
    new Uint8Array([...offerer.own.publicKey, 0]),
    offerer.own.publicKey.with(31, offerer.own.publicKey[31] | 0x80)
  ]) {
    t.deepEqual([
      joinerHears(victim, REVEAL, reveal).ending, joinerHears(victim, REVEAL, reveal).agreed
    ], ['tampered', undefined], 'nor the reveal')
  }
  const small = new Uint8Array(32)
  t.equal(offererHears(offerer, `${ANSWER}ff`, small).ending, 'tampered', 'a small-order key is refused')
  t.equal(joinerHears(startJoin({ ...code, commitment: commitmentTo(code.secret, small) }), REVEAL, small)
    .ending, 'tampered')

  const refused = confirm(fixed, shown, PAYLOAD)
  t.equal(hex(contentOf(confirm(refused, fixed.agreed.digits, PAYLOAD), END)), '01', 'and there is one try')
  t.end()
})

test('the code is found in a URL or a message, and the digits as people type them', async (t) => {
  const code = { secret: new Uint8Array(createHash('sha256').digest()), commitment: new Uint8Array(32).fill(0xab) }
  const text = writeCode(code)
  const forms = [
    `https://app.example/?from=qr#${text}`,
    `[12:04] Alice: open this <https://app.example/#${text}> be quick!`,
    `[link](https://app.example/#${text}) https://app.example/#${text}.`,
    `https://safe.example/?url=${encodeURIComponent(`https://app.example/#${text}`).replaceAll('.', '%2E')}&data=05`,
    `> ${text.replace(/.{50}/g, '$&\r\n> ')}\ndecaf`,
    `“${text.toUpperCase().replace(/.{30}/g, '$&\u200b')}”`
  ]
  for (const form of forms) t.deepEqual(readCode(form), code)
  for (const bad of [
    text.slice(0, -1), `${text} ${writeCode(startOffer()[1])}`, text.replace('-2.', '-3.'), 'hello', 5
  ]) {
    await fails(t, () => readCode(bad), 'INVALID_INPUT')
  }
  t.deepEqual(readCode(text.replace('-2.', '-1.').slice(0, -8)), code, 'the first version has no checksum')
  const slips = [...text].map((digit, i) => text.slice(0, i) + (digit === '0' ? '1' : '0') + text.slice(i + 1))
  t.deepEqual([
    ...new Set(await Promise.all(slips.map((slip) => codeOf(() => readCode(slip)))))
  ], ['INVALID_INPUT'], 'any slip')
  for (const typed of ['012345', ' 012 345\n', '０１２　３４５', '012-345', '\u200e012\u00a0345']) {
    t.equal(readDigits(typed), '012345')
  }
  for (const typed of ['12345', '0123456', 'o12345', 12345]) await fails(t, () => readDigits(typed), 'INVALID_INPUT')
})
