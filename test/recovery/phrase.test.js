import { inspect } from 'node:util'
import fc from 'fast-check'
import { deriveLockKey, fromRecoveryPhrase, stringify, toRecoveryPhrase, wipe } from 'passkey-vault'
import test from 'tape'
import { codeOf, errorOf, fails, fixedKeys, hex, holds, textMutationsOf } from '../support/checks.js'

const keys = await deriveLockKey(Uint8Array.from({ length: 32 }, (_, i) => i * 37 + 11))
const words = toRecoveryPhrase(keys).split(' ')
const rows = (items, width) =>
  Array.from({ length: Math.ceil(items.length / width) }, (_, row) => items.slice(row * width, (row + 1) * width))
const numbered = (list) => list.map((word, i) => `${i + 1}. ${word}`)

/** Ways to write a list of words down. */
const LAYOUTS = {
  plain: (list) => list.join(' '),
  'upper case': (list) => list.join(' ').toUpperCase(),
  commas: (list) => `${list.join(', ')}.`,
  hyphens: (list) => list.join('-'),
  JSON: (list) => JSON.stringify(list),
  'a word a line, with CRLF and a byte-order mark': (list) => `\ufeff${list.join('\r\n')}\r\n`,
  grid: (list) => rows(list, 4).map((row) => row.join('\t')).join('\n'),
  bullets: (list) => list.map((word) => `• ${word}`).join('\n'),
  numbered: (list) => numbered(list).join('\n'),
  'numbered on one line': (list) => list.map((word, i) => `${i + 1})${word}`).join(' '),
  'numbered with colons': (list) => list.map((word, i) => `${String(i + 1).padStart(2, '0')}: ${word}`).join('\n'),
  'numbers on their own lines': (list) => list.map((word, i) => `${i + 1}\n${word}`).join('\n'),
  'Word 1': (list) => list.map((word, i) => `Word ${i + 1}: ${word}`).join('\n'),
  columns: (list) =>
    [0, 1, 2, 3, 4, 5, 6, 7].map((row) => numbered(list).filter((_, i) => i % 8 === row).join('   ')).join('\n'),
  'numbered rows': (list) => rows(list, 6).map((row, i) => `${i + 1}. ${row.join(' ')}`).join('\n'),
  spreadsheet: (list) => `number;word\n${list.map((word, i) => `${i + 1};"${word}"`).join('\n')}`,
  'non-breaking spaces': (list) => list.join('\u00a0'),
  'zero-width spaces between': (list) => list.join('\u200b'),
  'zero-width spaces and soft hyphens within': (list) =>
    list.map((word) => `${word[0]}\u200b${word[1]}\u00ad${word.slice(2)}`).join(' '),
  'full-width': (list) =>
    numbered(list).join('\u3000').replace(/[!-~]/g, (char) => String.fromCharCode(char.charCodeAt(0) + 0xfee0)),
  'UTF-16 read as UTF-8': (list) => Buffer.from(`\ufeff${numbered(list).join('\r\n')}`, 'utf16le').toString(),
  'a title': (list) => `My recovery phrase\n\n${list.join(' ')}`,
  'a title of list words': (list) => `Secret phrase\n${list.join('\n')}`,
  'two titles, one with numbers': (list) => `# Notes app\nAlice's 24 words, 2026-12-20:\n${numbered(list).join('\n')}`,
  'Word 1, with a tab': (list) => list.map((word, i) => `Word ${i + 1}\t${word}`).join('\n'),
  'a fence': (list) => `\`\`\`text\n${list.join('\n')}\n\`\`\``,
  'a dated title on the same line': (list) => `Recovery phrase 2026: ${list.join(' ')}`,
  'a title on the same line': (list) => `Recovery phrase: ${list.join(' ')}`
}

test('the BIP-39 encoding', async (t) => {
  t.equal(toRecoveryPhrase(await fixedKeys(0)), `${'abandon '.repeat(23)}art`)
  t.equal(toRecoveryPhrase(await fixedKeys(0xff)), `${'zoo '.repeat(23)}vote`)
  const wiped = await fixedKeys(1)
  wipe(wiped)
  await fails(t, () => toRecoveryPhrase(wiped), 'LOCKED', 'never the phrase of a zeroed seed')
})

test('phrases as people save them', async (t) => {
  for (const [name, layout] of Object.entries(LAYOUTS)) {
    await holds(t, name, [
      fc.noBias(fc.uint8Array({ minLength: 32, maxLength: 32 })), fc.boolean()
    ], async (seed, abbreviated) => {
      const list = toRecoveryPhrase(await deriveLockKey(seed)).split(' ')
        .map((word) => abbreviated ? word.slice(0, 4) : word)
      return hex((await fromRecoveryPhrase(layout(list))).iv) === hex(seed)
    }, 30)
  }
})

test('text around the phrase', async (t) => {
  const footer = `For Alice, whose public key is ${stringify(keys)}`
  const list = numbered(words).join('\n')
  const texts = [
    `Recovery sheet\nIf you lose your passkeys, these words are the only way back.\n${list}\n${footer}`,
    `1/15/2026\n${list}`, `${list}\n01.03.2026`, `Vault\n\n${words.join('\n')}`, `${words.join(' ')}\n${footer}`,
    `Recovery phrase - ${words.join(' ')}`
  ]
  for (const text of texts) t.equal(await fromRecoveryPhrase(text).then(stringify, String), stringify(keys))

  const seed = Uint8Array.of(0xfd, 0x60, ...Array(30).fill(7))
  const withWord = toRecoveryPhrase(await deriveLockKey(seed)).split(' ')
  t.equal(withWord[0], 'word')
  t.equal(hex((await fromRecoveryPhrase(withWord.map((word, i) => `${i + 1}: ${word}`).join(' '))).iv), hex(seed),
    'the list word "word" is no label')
})

test('an error names the cause, in every layout', async (t) => {
  const causeOf = async (text) => {
    const { code, reason, position, message } = await errorOf(fromRecoveryPhrase(text)) ?? {}
    return `${code} ${reason} ${reason === 'word' ? position : message?.match(/has (\d+)\./)?.[1] ?? ''}`.trim()
  }
  for (const [name, layout] of Object.entries(LAYOUTS)) {
    t.deepEqual([
      await causeOf(layout(words.with(0, 'qwxyz'))),
      await causeOf(layout(words.with(17, 'qwxyz'))),
      await causeOf(layout(words.toSpliced(5, 1))),
      await causeOf(layout([words[3], ...words])),
      await causeOf(layout(words.with(2, words[9]).with(9, words[2])))
    ], ['word 1', 'word 18', 'count 23', 'count 25', 'checksum'].map((cause) => `INVALID_INPUT ${cause}`), name)
  }
  t.equal((await errorOf(fromRecoveryPhrase(numbered(words).toSpliced(6, 1).join('\n'))))
    .position, 7, 'a missing number')
  t.equal(await causeOf(numbered(words).with(6, `6. ${words[6]}`).join('\n')), 'INVALID_INPUT numbering',
    'a repeated number')
  t.equal(await causeOf(LAYOUTS.columns(words).replace('24. ', '')), 'INVALID_INPUT numbering',
    'columns with the last number lost')
  await fails(t, fromRecoveryPhrase('zoo '.repeat(1e6)), 'TOO_LARGE')
})

test('suggestions are offered, and kept out of logs', async (t) => {
  for (const typo of ['recieve', 'receeve', 'rceive', 'rec3ive', 'receives']) {
    const error = await errorOf(fromRecoveryPhrase(words.with(4, typo).join(' ')))
    t.ok(error.position === 5 && error.suggestions.includes('receive'), typo)
    t.doesNotMatch(inspect(error) + JSON.stringify(error), new RegExp(`receive|${typo}`))
  }
})

test('mutated text gives coded errors only', async (t) => {
  for (const name of ['plain', 'columns', 'two titles, one with numbers']) {
    await holds(t, name, [textMutationsOf(LAYOUTS[name](words))], async (text) =>
      /^(no error|INVALID_INPUT)$/.test(await codeOf(fromRecoveryPhrase(text))))
  }
  t.equal(stringify(await fromRecoveryPhrase(words.join(' '))), stringify(keys))
})
