// A text can give 24 words that pass their checksum and are not the phrase that its writer meant.
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { validateMnemonic } from '@scure/bip39'
import { deriveLockKey, fromRecoveryPhrase, stringify, toRecoveryPhrase } from 'passkey-vault'
import test from 'tape'
import { NOTE_WORDS } from '../../dist/recovery/words.js'
import { errorOf } from '../support/checks.js'
import { createRandom } from '../support/seeded.js'

const random = createRandom(1)
const someKeys = () => deriveLockKey(Uint8Array.from({ length: 32 }, () => random.below(256)))
const wordsOf = (keys) => toRecoveryPhrase(keys).split(' ')
const wrapped = (width) => (words) => words.join(' ').replace(new RegExp(`(.{1,${width}})(?: |$)`, 'g'), '$1\n').trim()
const rows = (width) => (words) => words.map((word, i) => (i && i % width === 0 ? '\n' : i ? ' ' : '') + word).join('')

const LAYOUTS = {
  line: (words) => words.join(' '),
  commas: (words) => words.join(', '),
  'rows of 4': rows(4),
  'rows of 6': rows(6),
  'rows of 12': rows(12),
  bullets: (words) => words.map((word) => `- ${word}`).join('\n'),
  numbered: (words) => words.map((word, i) => `${i + 1}. ${word}`).join('\n'),
  'numbered on one line': (words) => words.map((word, i) => `${i + 1}) ${word}`).join(' ')
}

test('a note with two phrases never gives the old one, whatever is wrong with the new', async (t) => {
  const slips = {
    none: (words) => words,
    'a typing error': (words) => words.with(random.below(24), 'qwxyz'),
    'a lost word': (words) => words.toSpliced(random.below(24), 1),
    'four typing errors': (words) => words.map((word, i) => i % 6 === 3 ? 'qwxyz' : word),
    'three lost words': (words) => words.slice(3)
  }
  const notes = [
    (old, next) => `Old phrase:\n${old}\n\nNew phrase:\n${next}`,
    (old, next) => `${next}\n\nThe one from before:\n${old}`,
    (old, next) => `Old:\n${old}\n\nnow use this ${next} keep safe`,
    (old, next, keys) => `${old}\nPublic key: ${stringify(keys)}\n\nNew:\n${next}`
  ]
  for (const [name, slip] of Object.entries(slips)) {
    const accepted = []
    for (let i = 0; i < 200; i++) {
      const [old, next] = [await someKeys(), await someKeys()]
      const laidOut = (words) => random.pick(Object.values(LAYOUTS))(words)
      const text = random.pick(notes)(laidOut(wordsOf(old)), laidOut(slip(wordsOf(next))), old)
      if ((await errorOf(fromRecoveryPhrase(text)))?.code !== 'INVALID_INPUT') accepted.push(text)
    }
    t.deepEqual(accepted.slice(0, 2), [], name)
  }
})

test('`owner` still picks one of two, and a faulty copy of the same phrase is no second one', async (t) => {
  const [old, next] = [await someKeys(), await someKeys()]
  const note = `Old: ${toRecoveryPhrase(old)}\n\nNew: ${toRecoveryPhrase(next)}`
  t.equal(stringify(await fromRecoveryPhrase(note, { owner: next })), stringify(next))
  const twice = `Typed: ${wordsOf(next).with(5, 'qwxyz').join(' ')}\n\nCopied: ${toRecoveryPhrase(next)}`
  t.equal(stringify(await fromRecoveryPhrase(twice)), stringify(next))
})

test('a line unlike the others never makes up for a lost word', async (t) => {
  /** 23 words of a phrase, which `fill` turns into another that passes the checksum. */
  async function unlucky(fill) {
    for (;;) {
      const words = wordsOf(await someKeys()).toSpliced(random.below(24), 1)
      if (validateMnemonic(fill(words).join(' '), wordlist)) return words
    }
  }
  const accepted = []
  for (const stray of ['end', 'copy', 'home', 'total']) {
    const [above, below] = [await unlucky((words) => [stray, ...words]), await unlucky((words) => [...words, stray])]
    for (const layout of Object.values(LAYOUTS)) {
      for (const gap of ['\n', '\n\n', '\n---\n']) {
        const texts = [stray + gap + layout(above), layout(below) + gap + stray]
        for (const text of texts) {
          if ((await errorOf(fromRecoveryPhrase(text)))?.code !== 'INVALID_INPUT') accepted.push(text)
        }
      }
    }
  }
  // Nothing tells such a text from a whole phrase that was wrapped.
  const isWrapped = (text) => Array.from({ length: 100 }, (_, i) => wrapped(20 + i)(text.split(/\s+/))).includes(text)
  t.deepEqual(accepted.filter((text) => !isWrapped(text)).slice(0, 3), [])
})

test('a last word that wrapping has left alone is read', async (t) => {
  const refused = []
  for (let i = 0; i < 300; i++) {
    const keys = await someKeys()
    const width = 32 + random.below(50)
    const numbered = wordsOf(keys).map((word, i) => `${i + 1}. ${word}`)
    const labelled = ['My', 'recovery', 'phrase:', ...wordsOf(keys)]
    // With its number cut off, a first word that people also write in notes could be a label.
    const cut = NOTE_WORDS.includes(wordsOf(keys)[0]) ? [] : [numbered.join('\n').slice(3)]
    for (const text of [...[wordsOf(keys), labelled, numbered].map(wrapped(width)), ...cut]) {
      if (await fromRecoveryPhrase(text).then(stringify, String) !== stringify(keys)) refused.push(text)
    }
  }
  t.deepEqual(refused.slice(0, 3), [])
})
