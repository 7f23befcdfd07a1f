// Recipients and identities as text: a key file with one on each line, or a message that holds exactly one.
import { VaultError, attempt, invalid } from '../errors.js'
import { bech32KeysIn, isSecret, parseBech32, type Bech32Key } from '../keys/bech32-keys.js'
import { findKey } from '../keys/key-text.js'
import { ED25519_SSH } from '../keys/public-key.js'
import { MAX_PASTED, checkLength, onlyOne, pemBlocksIn, plainText, withoutInvisible } from '../pasted/text.js'
import { parseBase64, toBase64String } from '../platform/base64.js'
import { concat, equal, startsWith, zero } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { MAX_RECIPIENTS, tooManyRecipients } from './failures.js'
import type { Party } from './stanzas.js'

export type Side = 'recipients' | 'identities'

interface Line {
  text: string
  position: number
}

export const MAX_KEY_FILE = 4 * 2 ** 20

const KEY_LIKE = /\S{20}|^age1/i
const DAMAGED_KEY = /^[\w+/=-]{20,}(?:\s|$)/

const TYPES = {
  publicKey: 'Ed25519',
  recipient: 'X25519',
  identity: 'X25519',
  postQuantumRecipient: 'mlkem768x25519',
  postQuantumIdentity: 'mlkem768x25519'
} as const

/** Recipients and identities that other tools know. */
const UNUSABLE: [pattern: RegExp, what: string][] = [
  [/\bage1tag(pq)?1/i, 'a tagged recipient (age1tag), as hardware keys have'],
  [
    /\bAGE-PLUGIN-|\bage1(?!pq1)[a-z][a-z\d.+-]{0,15}1[a-z\d]{20}/i,
    'the key of an age plugin, such as one for a YubiKey'
  ],
  [/\b(ssh-(?!ed25519\s)|ecdsa-|sk-)\S{1,50}\s+AAAA/, 'an SSH key of another type than ssh-ed25519, such as RSA'],
  [/\bgithub:\w|github\.com\/[\w-]+\.keys/, "a link to someone's keys"]
]

export function partiesIn(text: string, side: Side): Party[] {
  if (text.length > MAX_KEY_FILE) throw keyFileTooLarge()
  if (side === 'identities' && /BEGIN\s[A-Z\s]{0,20}PRIVATE\sKEY/.test(text)) return [sshIdentityIn(text)]
  const lines = withoutInvisible(text).split(/\r\n?|\n/)
    .map((line, i) => ({ text: line.replace(/#.*/, '').trim(), position: i + 1 }))
    .filter((line) => line.text)
  if (lines.length > MAX_RECIPIENTS) throw tooManyRecipients()

  const parties = lines.map((line) => readLine(line.text, side))
  if (parties.every((party) => party !== undefined)) return parties
  // Skipping a bad line of a list would leave someone out, so this must be a message about one key.
  if (parties.filter(Boolean).length < 2) checkLength(text, 'a key')
  const find = side === 'recipients' ? recipientIn : identityIn
  const plain = text.length <= MAX_PASTED ? plainText(text) : ''
  // A key after "#" may be commented out, or be a rival.
  const unread = lines.filter((_, i) => !parties[i])
  const isList = parties.some(Boolean) && unread.some((line) => DAMAGED_KEY.test(line.text))
  const only = !isList && find(plain) && find(plain.replace(/^[ \t]*#.*/gm, ''))
  if (only) return [only]
  const { text: line, position } = (unread.find((each) => KEY_LIKE.test(each.text)) ?? unread[0]) as Line
  throw invalid(`Line ${position} of the ${side} ${faultOf(line, side, parties.some(Boolean))}`, { position })
}

export function keyFileTooLarge(): VaultError {
  return new VaultError('TOO_LARGE', 'A key file can be 4 MiB at most.')
}

function readLine(line: string, side: Side): Party | undefined {
  const key = parseBech32(line)
  if (key) return isSecret(key) === (side === 'identities') ? partyOf(key) : undefined
  return side === 'recipients' && line.startsWith('ssh-ed25519 ') ? recipientIn(line) : undefined
}

function recipientIn(plain: string): Party | undefined {
  const key = UNUSABLE.some(([pattern]) => pattern.test(plain)) ? undefined : attempt(() => findKey(plain))
  if (!key?.form) return undefined
  if (key.form === 'ssh') return { type: 'ssh-ed25519', key: key.bytes }
  return { type: key.type === 'X-Wing' ? 'mlkem768x25519' : key.type as 'X25519' | 'Ed25519', key: key.bytes }
}

function identityIn(plain: string): Party | undefined {
  const { keys } = bech32KeysIn(plain)
  if (!keys.every((key) => key !== undefined)) return undefined
  const key = onlyOne(keys.filter(isSecret), 'secret keys', ({ bytes }) => toBase64String(bytes))
  return key && partyOf(key)
}

function partyOf({ kind, bytes }: Bech32Key): Party {
  return { type: TYPES[kind], key: bytes }
}

function faultOf(line: string, side: Side, othersAreKeys: boolean): string {
  const unusable = UNUSABLE.find(([pattern]) => pattern.test(line))
  if (unusable) return `is ${unusable[1]}. That cannot be used here.`
  const [key, another] = bech32KeysIn(line).keys
  if (key && isSecret(key) && side === 'recipients') {
    return 'is a secret key. Pass its public key, which starts with "age1".'
  }
  if (side === 'identities' && (key ?? line.startsWith('ssh-'))) {
    return 'is a public key. Pass the secret one, which starts with "AGE-SECRET-KEY-".'
  }
  if (another ?? (key ?? (othersAreKeys && !KEY_LIKE.test(line)))) {
    return 'is not a key alone, and the text holds two keys or more. List several one to a line, with nothing else.'
  }
  return 'is not an age key, or has a typing error. Other public keys go through importPublicKey(), ' +
    'and a passphrase in { passphrase }.'
}

/**
 * OpenSSH's own format (PROTOCOL.key). In it the public key comes twice, and the second time the 64-byte secret
 * follows.
 */
function sshIdentityIn(text: string): Party {
  const block = onlyOne(pemBlocksIn(plainText(text)), 'secret keys', ({ body }) => body)
  const file = block?.label === 'OPENSSHPRIVATEKEY' ? parseBase64(block.body) : undefined
  try {
    if (!file) throw invalid("This private key is not a whole one in OpenSSH's format.")
    if (!startsWith(file, toUTF8('openssh-key-v1\0\0\0\0\x04none'))) {
      throw invalid('This SSH key is protected by a passphrase, which only the age command can take.')
    }
    const publicKey = file.subarray(62, 94)
    const secret = file.slice(161, 225)
    const beforeSecret = concat(ED25519_SSH, publicKey, [0, 0, 0, 64])
    const isEd25519 = equal(file.subarray(106, 161), beforeSecret) && equal(secret.subarray(32), publicKey)
    if (!isEd25519) throw invalid('This SSH key is damaged, or of another type than ssh-ed25519, such as RSA.')
    return { type: 'ssh-ed25519', key: secret }
  } finally {
    zero(file)
  }
}
