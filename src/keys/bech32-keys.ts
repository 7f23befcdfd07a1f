// Keys with a checksum: age's (c2sp.org/age), and the public key that people hand to each other.
import { bech32 } from '@scure/base'
import { attempt } from '../errors.js'
import { compact } from '../pasted/text.js'
import type { Bytes } from '../platform/bytes.js'

/** Each kind's prefix and length. */
const KINDS = {
  publicKey: ['pvkey', 32],
  recipient: ['age', 32],
  postQuantumRecipient: ['age1pq', 1216],
  identity: ['age-secret-key-', 32],
  postQuantumIdentity: ['age-secret-key-pq-', 32]
} as const

/** Where one starts. Base64 that starts with "age1" by chance goes on in mixed case. */
const PREFIXES = [
  /[Pp]vkey1|PVKEY1|AGE-SECRET-KEY-(?:PQ-)?1/,
  /[Aa]ge1(?:pq1)?(?![a-z\d]*[A-Z])|AGE1(?:PQ1)?(?![A-Z\d]*[a-z])/
]
const START = /* @__PURE__ */ new RegExp(`(?<![A-Za-z\\d])(?:${PREFIXES.map(({ source }) => source).join('|')})`, 'g')

export type Kind = keyof typeof KINDS

export interface Bech32Key {
  kind: Kind
  bytes: Bytes
}

export function toBech32(kind: Kind, bytes: Uint8Array): string {
  return bech32.encode(KINDS[kind][0], bech32.toWords(bytes), false)
}

export function parseBech32(text: string): Bech32Key | undefined {
  return attempt(() => {
    const { prefix, words } = bech32.decode(text.toLowerCase() as `${string}1${string}`, 2048)
    const bytes = bech32.fromWords(words) as Bytes
    const kind = (Object.keys(KINDS) as Kind[])
      .find((name) => KINDS[name][0] === prefix && KINDS[name][1] === bytes.length)
    return kind && { kind, bytes }
  })
}

/** The keys in a text, each undefined if it is damaged, and the text that is left without them. */
export function bech32KeysIn(plain: string): { keys: (Bech32Key | undefined)[], rest: string } {
  const starts = Array.from(plain.matchAll(START), ({ index, 0: prefix }) => ({ index, prefix }))
  const read = starts.map(({ index, prefix }, i) =>
    readAtStart(plain.slice(index, starts[i + 1]?.index), prefix.toLowerCase()))
  return {
    keys: read.map(({ key }) => key),
    rest: [plain.slice(0, starts[0]?.index), ...read.map(({ rest }) => rest)].join('.')
  }
}

export function isSecret({ kind }: Bech32Key): boolean {
  return kind === 'identity' || kind === 'postQuantumIdentity'
}

function readAtStart(text: string, prefix: string): { key: Bech32Key | undefined, rest: string } {
  const [name, bytes] = Object.values(KINDS).find(([name]) => `${name}1` === prefix) ?? KINDS.recipient
  const length = name.length + 1 + Math.ceil(bytes * 8 / 5) + 6
  let end = 0
  for (let taken = 0; taken < length && end < text.length; end++) taken += compact(text.charAt(end)).length
  const key = /[A-Za-z\d]/.test(text.charAt(end)) ? undefined : parseBech32(compact(text.slice(0, end)))
  return { key, rest: text.slice(end) }
}
