import fc from 'fast-check'
import * as vault from 'passkey-vault'
import test from 'tape'
import { readCode, writeCode } from '../../dist/link/code.js'
import { plainText } from '../../dist/pasted/text.js'
import { bytesOf, errorOf, fails, fixedKeys, hex, holds, needsVectors, readVectors } from '../support/checks.js'
import { createRandom, withSeededWorld } from '../support/seeded.js'
import { AUTOCORRECTIONS, LINE_NUMBERS, SURROUNDINGS, TRANSPORTS } from './carriers.js'

const {
  decrypt, decryptFile, encrypt, encryptFile, exportPublicKey, fromRecoveryPhrase, importPublicKey, stringify,
  toRecoveryPhrase
} = vault
const trustee = await fixedKeys(200)
const textOf = async (stream) => new Response(await stream).text()
const numbered = (keys, write) => toRecoveryPhrase(keys).split(' ').map((word, i) => write(word, i + 1))
const keyIn = (format) =>
  ({ write: (keys) => exportPublicKey(keys, format), read: (text) => importPublicKey(text).then(stringify) })
const phrase = (write, hasNumbers = true) =>
  ({ write, hasNumbers, read: (text) => fromRecoveryPhrase(text).then(stringify) })

/** Each kind writes a text for some keys, and reads their public key back out of it. */
const KINDS = {
  base64: keyIn('base64'),
  base64url: { ...keyIn(), write: (keys) => exportPublicKey(keys, 'jwk').x },
  hex: { ...keyIn(), write: (keys) => hex(keys.publicKey) },
  pvkey: { ...keyIn('pvkey'), isMarked: true },
  PEM: { ...keyIn('pem'), isMarked: true },
  'did:key': keyIn('did'),
  SSH: keyIn('ssh'),
  JWK: { ...keyIn(), write: (keys) => JSON.stringify(exportPublicKey(keys, 'jwk')) },
  phrase: { ...phrase(toRecoveryPhrase, false), isMarked: true },
  'a word a line': phrase((keys) => numbered(keys, (word) => word).join('\n')),
  'numbered words': phrase((keys) => numbered(keys, (word, number) => `${number}. ${word}`).join('\n')),
  'numbers after the words': phrase((keys) => numbered(keys, (word, number) => `${word} (${number})`).join('\n')),
  share: {
    isMarked: true,
    write: async (keys) => (await vault.splitKey(keys, { trustees: [trustee], threshold: 1 }))[0],
    read: async (text) =>
      stringify(await vault.combineShares([await vault.releaseShare(text, trustee, trustee)], trustee))
  },
  statement: {
    isMarked: true,
    write: (keys) => vault.signSuccession(keys, trustee),
    read: async (text) => (await vault.verifySuccession(text)).from
  },
  link: {
    isMarked: true,
    write: (keys) => writeCode({ secret: keys.publicKey, commitment: keys.encPK }),
    read: (text) => vault.toBase64String(readCode(text).secret)
  },
  box: { write: (keys) => encrypt(stringify(keys), trustee), read: (text) => decrypt(text, trustee) },
  armor: {
    isMarked: true,
    write: (keys) => textOf(encryptFile(stringify(keys), trustee, { armor: true })),
    read: (text) => textOf(decryptFile(text, trustee))
  },
  'age recipient': {
    isMarked: true,
    write: (keys) => exportPublicKey(keys, 'age'),
    read: async (text, keys) => textOf(decryptFile(await encryptFile(stringify(keys), text), keys))
  },
  'age identity': {
    write: (keys) => vault.exportAgeIdentity(keys),
    read: async (text, keys) => textOf(decryptFile(await encryptFile(stringify(keys), keys), text))
  },
  signature: {
    write: (keys) => vault.signData('hello', keys),
    read: async (text, keys) => await vault.verify('hello', text, keys) ? stringify(keys) : 'refused'
  }
}

async function outcomeOf({ read }, text, keys) {
  try {
    const found = await read(text, keys)
    return found === stringify(keys) ? 'right' : found === 'refused' ? found : 'WRONG'
  } catch (error) {
    return error instanceof vault.VaultError ? `refused: ${error.message}` : `RAW ${error.stack}`
  }
}

/** Here a word of the text around could as well be the phrase's first. */
const UNCLEAR = ['a word a line: a sentence', 'a word a line: a printed page']

const seeded = (work) => withSeededWorld(createRandom(1), Date.now, work)

test('every kind of text, as mail and chat deliver it', (t) => seeded(async () => {
  for (const [name, kind] of Object.entries(KINDS)) {
    const missed = []
    for (const keys of await Promise.all([1, 2, 3].map(fixedKeys))) {
      const text = await kind.write(keys)
      const forms = Object.entries({
        ...SURROUNDINGS, ...TRANSPORTS, ...kind.isMarked && AUTOCORRECTIONS, ...!kind.hasNumbers && LINE_NUMBERS
      })
        .concat(Object.entries(TRANSPORTS).map(([how, carry]) =>
          [`a label, then ${how}`, (text) => carry(`Here it is: ${text}\n\nThanks`)]))
      for (const [form, carry] of forms) {
        const outcome = await outcomeOf(kind, carry(text), keys)
        if (UNCLEAR.includes(`${name}: ${form}`) ? !/^(right|refused)/.test(outcome) : outcome !== 'right') {
          missed.push(`${form}: ${outcome}`)
        }
      }
    }
    t.deepEqual([...new Set(missed)], [], name)
  }
}))

test('two candidates are an error that says so, and one that is quoted again is not', (t) => seeded(async () => {
  const [keys, other] = await Promise.all([1, 2].map(fixedKeys))
  for (const [name, kind] of Object.entries(KINDS)) {
    const [first, second] = [await kind.write(keys), await kind.write(other)]
    // A signature's only answers are true and false.
    const expected = name === 'signature' ? /^refused$/ : /^refused: .*two .* or more/
    t.match(await outcomeOf(kind, `Old: ${first}\n\nNew: ${second}`, keys), expected, name)
    if (!name.startsWith('age ')) {
      t.match(await outcomeOf(kind, `${first}\n${second}`, keys), /^refused/, `${name}, on the next line`)
    }
    if (!['PEM', 'SSH', 'JWK'].includes(name)) {
      t.equal(await outcomeOf(kind, `${first}\n\nAlice wrote:\n> ${first}`, keys), 'right', `${name}, twice`)
    }
  }
  const reply = `${stringify(keys).slice(0, 38)}\n\nBob wrote:\n> ${stringify(other)}`
  t.match(await outcomeOf(KINDS.base64, reply, keys), /two keys/, 'a damaged key, above a whole one that is quoted')
  const rivals = [
    `New: ${KINDS.pvkey.write(keys)}\n> Old: ${KINDS.JWK.write(other)}`,
    `New: https://app.example/add?key=${KINDS.hex.write(keys)}\n> Old: ${stringify(other)}`,
    `New: ${stringify(keys).slice(0, 28)}…\n> ${stringify(other)}`,
    `Not ${KINDS.SSH.write(other)} any more, use ${stringify(keys)}`,
    `${KINDS.SSH.write(other)} is old, use ${stringify(keys)}`,
    `Old: ${KINDS.pvkey.write(other)}\nNew: ${stringify(keys).slice(2)}`
  ]
  for (const text of rivals) t.match(await outcomeOf(KINDS.base64, text, keys), /two keys/, text.slice(0, 12))
}))

test("an SSH key's comment is no second key", async (t) => {
  const keys = await fixedKeys(1)
  const comments = [
    'deploy-key-prod-eu-west-1a', 'gitlab_ci_runner_k8s_v2', 'x7Kq9mZp2LwR4tYv8NcBx7Kq9mZp2LwR4tYv8NcB for CI'
  ]
  for (const comment of comments) {
    for (const carry of [String, SURROUNDINGS['a whole mail'], SURROUNDINGS['a label'], TRANSPORTS.quoted]) {
      t.equal(await outcomeOf(KINDS.SSH, carry(`${KINDS.SSH.write(keys).split(' ', 2).join(' ')} ${comment}`), keys),
        'right', comment)
    }
  }
})

test('the digits of a hex dump are no line numbers', async (t) => {
  let keys
  for (let n = 0; !/^(\d[0-8]).{30}/.test(hex(keys?.publicKey ?? [])) ||
    keys.publicKey[16] !== keys.publicKey[0] + 1; n++) {
    keys = await vault.deriveLockKey(Uint8Array.of(n, n >> 8, ...Array(30).fill(1)))
  }
  for (const gap of [' ', ':']) {
    const dump = hex(keys.publicKey).match(/.{32}/g).map((line) => line.match(/../g).join(gap)).join(`${gap}\n`)
    t.equal(await outcomeOf(KINDS.hex, dump, keys), 'right', dump)
  }
  const column = '1213'.padEnd(64, 'a').match(/../g).join('\n')
  t.equal(plainText(column), column)
})

test('text past the limit is too large, whatever it holds', async (t) => {
  const keys = await fixedKeys(1)
  for (const [name, kind] of Object.entries(KINDS)) {
    const text =
      `${await kind.write(keys)}\n\n${'And so on. '.repeat(['box', 'armor'].includes(name) ? 1_600_000 : 10_000)}`
    if (name === 'signature') t.equal(await kind.read(text, keys), 'refused')
    else await fails(t, () => kind.read(text, keys), 'TOO_LARGE', name)
  }
  const long = encrypt('x'.repeat(13_000_000), keys).replace(/.{76}/g, '$&\n')
  t.equal(decrypt(long, keys).length, 13_000_000, 'base64 alone may be longer')
  await fails(t, () => decrypt(long, trustee), 'DECRYPT_FAILED', 'and is then for another key, and not too large')
})

const seeds = fc.noBias(fc.uint8Array({ minLength: 32, maxLength: 32 }))
const carriers = [
  fc.array(fc.constantFrom(...Object.values(SURROUNDINGS)), { maxLength: 3 }),
  fc.array(fc.constantFrom(...Object.values(TRANSPORTS)), { maxLength: 2 })
]
const carried = (text, ...lists) => lists.flat().reduce((sofar, carry) => carry(sofar), text)
const UNCHECKED = ['base64', 'base64url', 'hex', 'PEM', 'did:key', 'SSH', 'JWK']

test('being lenient never gives a wrong key', async (t) => {
  for (const name of [...UNCHECKED, 'pvkey', 'phrase', 'a word a line', 'numbered words', 'numbers after the words']) {
    await holds(t, name, [seeds, ...carriers], async (seed, ...lists) => {
      const keys = await vault.deriveLockKey(seed)
      return /^(right|refused)/.test(await outcomeOf(KINDS[name], carried(KINDS[name].write(keys), ...lists), keys))
    }, 400)
  }
})

test('words never make up for lost characters', async (t) => {
  const wrong = []
  for (const name of ['base64', 'base64url', 'did:key', 'SSH']) {
    for (let fill = 0; fill < 150; fill++) {
      const keys = await fixedKeys(fill)
      const text = KINDS[name].write(keys)
      for (const word of ['Key', 'Thanks', 'Ed25519', 'PublicKey', 'cheers', '2020']) {
        const forms = [
          `${word} ${text.slice(word.length)}`,
          `Hi:\n${word}\n${text.slice(word.length)}`,
          `Hi: ${text.replace('=', '').slice(0, -word.length)}\n${word}`,
          text.slice(0, 51)
        ]
        for (const form of forms) if (await outcomeOf(KINDS[name], form, keys) === 'WRONG') wrong.push(form)
      }
    }
  }
  t.deepEqual(wrong, [])
})

test('a note never makes up for a lost word, even where the checksum would pass', async (t) => {
  const phraseWith = async (fits) => {
    for (let n = 0; ; n++) {
      const words = toRecoveryPhrase(
        await vault.deriveLockKey(Uint8Array.from({ length: 32 }, (_, i) => i * 37 + (n >> 8 * (i % 2))))
      ).split(' ')
      if (!await errorOf(fromRecoveryPhrase(fits(words).map((word, i) => `${i + 1}. ${word}`).join('\n')))) return words
    }
  }
  const shifting = await phraseWith((words) => [...words.slice(1), 'keep'])
  const afterNumbers = (words, gap) => words.map((word, i) => `${word} (${i + 1})`).join(gap)
  t.equal(toRecoveryPhrase(await fromRecoveryPhrase(`${afterNumbers(shifting, '\n')}\nkeep safe`)), shifting.join(' '))
  const titled = (await phraseWith((words) => ['phrase', ...words.slice(1)])).slice(1).join(' ')
  const signed = (await phraseWith((words) => [...words.slice(0, 22), 'keep', 'safe'])).slice(0, 22).join(' ')
  const thanked = (await phraseWith((words) => [...words.slice(0, 22), 'thank', 'you'])).slice(0, 22).join(' ')
  const labelled = (await phraseWith((words) => ['account', ...words.slice(1)])).slice(1).join(' ')
  const texts = [
    `${thanked}\nThank you`, `Hi Bob,\n\n${thanked}\n\nThank you,\nAlice`, `Account: ${labelled}`,
    `${afterNumbers(shifting, ' ')} keep safe`, `${afterNumbers(shifting.with(0, 'qwxyz'), '\n')}\nkeep safe`,
    `${shifting.slice(1).join(' ')} keep them dry`,
    `Recovery phrase: ${titled}`, `my phrase ${titled}`, `Phrase\n${titled}`, `Hi Bob,\nphrase\n${titled}`,
    `${signed}\nkeep safe`, `Hi Bob,\n${signed}\nKeep safe`
  ]
  for (const text of texts) t.equal((await errorOf(fromRecoveryPhrase(text)))?.code, 'INVALID_INPUT', text.slice(0, 20))
})

test('a public key chooses the reading, and catches what the checksum misses', async (t) => {
  const [keys, other] = await Promise.all([1, 2].map(fixedKeys))
  const crowded = `my secret phrase ${toRecoveryPhrase(keys)} keep safe`
  t.equal((await errorOf(fromRecoveryPhrase(crowded))).code, 'INVALID_INPUT')
  t.equal(stringify(await fromRecoveryPhrase(crowded, { owner: keys })), stringify(keys))
  for (const name of [stringify(keys), exportPublicKey(keys, 'pvkey'), vault.fingerprint(keys)]) {
    t.equal(stringify(await fromRecoveryPhrase(`${crowded} ${name}`)), stringify(keys))
    t.equal((await errorOf(fromRecoveryPhrase(`${toRecoveryPhrase(other)}\nFor ${name}`))).code, 'KEY_MISMATCH')
  }
  t.equal((await errorOf(fromRecoveryPhrase(toRecoveryPhrase(other), { owner: exportPublicKey(keys, 'pvkey') })))
    .code, 'KEY_MISMATCH')
  t.deepEqual((await Promise.all([keys, other].map(toRecoveryPhrase).map(fromRecoveryPhrase))).map(stringify),
    [keys, other].map(stringify), 'as a callback of map')
})

test('other languages', async (t) => {
  const keys = await fixedKeys(1)
  for (const write of [
    (word, n) => `Palabra ${n}: ${word}`, (word, n) => `第${n}个词：${word}`, (word, n) => `[10:${n + 10}] Иван: ${word}`
  ]) {
    t.equal(await outcomeOf(KINDS.phrase, numbered(keys, write).join('\n'), keys), 'right', write('word', 1))
  }
  const arabic = numbered(keys, (word, n) => `${n.toLocaleString('ar-EG')}. ${word}`)
  t.equal(
    await outcomeOf(KINDS.phrase, arabic.slice(0, 12).map((cell, i) => `${cell}\t${arabic[i + 12]}`).join('\n'), keys),
    'right',
    'Arabic digits, in columns'
  )
  const spanish = 'ábaco abdomen abeja abierto abogado abono aborto abrazo abrir abuelo abuso acabar academia ' +
    'acceso acción aceite acelga acento aceptar ácido aclarar acné acoger actor'
  const error = await errorOf(fromRecoveryPhrase(spanish))
  t.deepEqual([
    /another language/.test(error.message), /spelling/.test(error.message), error.suggestions
  ], [true, false, []])
})

test('other layouts', async (t) => {
  const layouts = {
    'broken inside words': (words) => words.join(' ').replace(/.{80}/g, '$&\n'),
    'a column headed Word': (words) => `Word\n${words.join('\n')}`,
    'all numbered 1': (words) => words.map((word) => `1. ${word}`).join('\n'),
    'after a time': (words) => `Saved 10:15 ${words.map((word, i) => `${i + 1}: ${word}`).join(' ')}`,
    'in two parts': (words) => `Part 1: ${words.slice(0, 12).join(' ')}\n\nPart 2: ${words.slice(12).join(' ')}`,
    'in three parts, on one line': (words) =>
      [0, 1, 2].map((i) => `part ${i + 1}/3: ${words.slice(i * 8, i * 8 + 8).join(' ')}`).join(' '),
    lettered: (words) => words.map((word, i) => `${(i + 10).toString(36)}) ${word}`).join(' '),
    'lettered rows': (words) =>
      [...'ABCD'].map((letter, i) => `${letter}. ${words.slice(i * 6, i * 6 + 6).join(' ')}`).join('\n'),
    backslashes: (words) => words.join('\\')
  }
  const keys = await fixedKeys(2)
  for (const [name, layout] of Object.entries(layouts)) {
    t.equal(await outcomeOf(KINDS.phrase, layout(toRecoveryPhrase(keys).split(' ')), keys), 'right', name)
  }
  const [first, second] = layouts['in two parts'](toRecoveryPhrase(keys).split(' ')).split('\n\n')
  t.match(await outcomeOf(KINDS.phrase, `${second}\n${first}`, keys), /parts of the phrase are out of order/)
  const rewrapped = encrypt('x'.repeat(300), keys).replace(/.{76}/g, '$&\n').replace(/^/gm, '> ')
    .replace(/^.{72}(?=.)/gm, '$&\n> ')
  t.equal(decrypt(`Here:\n${rewrapped}`, keys).length, 300, 'a box that was wrapped twice')
})

// At these sizes, a search that took quadratic time would not end before the test file's limit.
test('hostile text ends in a coded error', async (t) => {
  const keys = await fixedKeys(1)
  const fillers = [
    ' ', '\n', '>', '<', '-', '_', '=', 'a', 'aB3', 'a ', 'a.', 'a@', '1', '1:', '1 zoo ', 'zoo ', 'ab:', '<a x=',
    '-----BEGIN A', 'age1 ', 'ssh-', 'pv-share-1.', '{', '–'
  ]
  for (const name of ['base64', 'phrase', 'share', 'link', 'statement', 'box', 'armor', 'age recipient', 'signature']) {
    const length = ['box', 'armor'].includes(name) ? 1_000_000 : 99_000
    const outcomes = []
    for (const filler of fillers) {
      outcomes.push(await outcomeOf(KINDS[name], `. ${filler.repeat(length / filler.length)}!`, keys))
    }
    t.deepEqual(outcomes.filter((outcome) => !outcome.startsWith('refused')), [], name)
  }
})

test('the outside samples', needsVectors, async (t) => {
  const { ownerSeed, trusteeSeed, cases } = readVectors('../pasted.json')
  const [owner, holder] = await Promise.all([ownerSeed, trusteeSeed].map((seed) =>
    vault.deriveLockKey(bytesOf(seed, 'hex'))))
  const read = {
    phrase: KINDS.phrase.read,
    key: KINDS.base64.read,
    share: async (text) =>
      stringify(await vault.combineShares([await vault.releaseShare(text, holder, holder)], holder)),
    armor: (text) => textOf(decryptFile(text, owner)),
    box: (text) => decrypt(text, owner),
    signature: (text) => vault.verify('hello', text, owner)
  }
  for (const { kind, form, text, expect } of cases) t.equal(await read[kind](text), expect, `${kind}: ${form}`)
})
