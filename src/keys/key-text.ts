// Finds the one public key in pasted text. Most forms have no checksum, so whatever is in doubt is an error.
import { attempt, invalid } from '../errors.js'
import { readingsOf, runsIn, type Run } from '../pasted/base64.js'
import { checkLength, onlyOne, pemBlocksIn, plainText, several, withoutInvisible } from '../pasted/text.js'
import { toBase64String } from '../platform/base64.js'
import { bech32KeysIn, type Bech32Key } from './bech32-keys.js'
import {
  checkSSHType, fromDID, fromJWK, fromPEM, fromToken, privateKey, truncated, unknownFormat, type DecodedKey
} from './key-encodings.js'

const SECRET = /BEGIN\s[A-Z\d\s]{0,20}PRIVATE\sKEY|AGE-SECRET-KEY-|PuTTY-User-Key-File|PrivateKey ?=/i
const SSH_TYPE = /(?<![\w@.-])((?:sk-)?(?:ssh|ecdsa)-[\w@.-]+)\s+AAAA/g
const SSH_KEY = /ssh-ed25519\s+AAAA[\w+/]{64}(?![\w+/])/
/** What a damaged key leaves: more than a password or a SHA-1 fingerprint has. */
const FRAGMENT = /^(?:(?=.*[g-z]).{33,79}|[\da-fA-F]{41,79})$/
/** A key with a character or two lost or added. */
const NEAR_MISS = /^(?:(?=.*[g-z]).{41,46}|[\da-fA-F]{62,66})$/
const HEX_PAIRS = /\b[\da-f]{2}(?::\s*[\da-f]{2}){15,99}\b/gi

export function findKey(pasted: string): DecodedKey {
  checkLength(pasted, 'a public key')
  const plain = plainText(pasted).trim()
  if (SECRET.test(plain)) throw privateKey()
  if (/pv-(share|released|link|succession)-\d/i.test(plain)) {
    throw invalid('This is a share, a link or a statement, not a public key.')
  }
  const token = wholeToken(plain)
  const whole = token && attempt(() => fromToken(token))
  if (whole) return whole

  const [inJSON, outside] = jsonKeysIn(pasted, plain)
  const { keys, rest } = bech32KeysIn(outside)
  const unmarked = withoutMarkers(rest)
  const runs = runsIn(unmarked)
  const all = [...inJSON, ...keys.map(fromBech32), ...pemKeysIn(rest), ...runs.flatMap(keysOf)]
  const found = onlyOne(all, 'keys', ({ bytes }) => toBase64String(bytes))
  if (!found) throw whyNone(plain, token ?? runs[0]?.body)
  // The key that was meant may be a damaged one, and the whole one only quoted, or no key at all.
  const isSure = found.type && !/^[ \t]*>/m.test(pasted)
  if (hasDamagedKey(unmarked, isSure ? NEAR_MISS : FRAGMENT)) throw several('keys')
  // A part of a longer form can be as long as a bare key.
  if (/ssh-ed25519/.test(rest) ? !all.some(({ form }) => form === 'ssh') : /did:key:/i.test(rest) && !found.type) {
    throw truncated()
  }
  return all.find(({ form }) => form) ?? found
}

/** The text without its gaps, if it is all hex, or all base64 in groups of one length and a stub. */
function wholeToken(plain: string): string | undefined {
  const pieces = plain.split(/\s+/)
  const isRegular = pieces.slice(1, -1).every(({ length }) => length === pieces[0]?.length)
  const endsInStub = pieces.length === 1 || (pieces.at(-1) as string).length <= 4
  const isBase64 = isRegular && endsInStub && /^[\w+/][\w\s+/-]*=*$/.test(plain)
  return isBase64 || /^(0x)?[\da-f][\da-f\s:]*$/i.test(plain) ? plain.replace(/[\s:]/g, '') : undefined
}

/** The key in the text's JSON, if any, and the text around that. */
function jsonKeysIn(pasted: string, plain: string): [DecodedKey[], string] {
  if ((plain.match(/\Wkty\W/g)?.length ?? 0) > 1) throw several('keys')
  const parse = (text: string) => text.startsWith('{') ? attempt(() => JSON.parse(text) as object) : undefined
  const [start, end] = [plain.indexOf('{'), plain.lastIndexOf('}') + 1]
  const braced = plain.slice(start, end).replace(/[“”„«»]/g, '"').replace(/\n/g, '')
  const json = parse(braced) ?? parse(withoutInvisible(pasted).trim()) ?? parse(braced.replaceAll('""', '"'))
  // In a broken JWK, nothing shows which kind of key the base64 is, or that it is public.
  if (!json && /["'“”](kty|crv|d)["'“”]|\b(kty|crv):/.test(plain)) throw unknownFormat()
  if (!json) return [[], plain]
  const isKey = ['kty', 'publicKey', 'd', 'k'].some((field) => field in json)
  return [isKey ? [fromJWK(json)] : [], `${plain.slice(0, start)}.${plain.slice(end)}`]
}

function fromBech32(key: Bech32Key | undefined): DecodedKey {
  if (!key) {
    throw invalid('This public key is truncated or has a typing error: its checksum fails. Copy it again, whole.')
  }
  if (key.kind === 'publicKey') return { bytes: key.bytes, type: 'Ed25519', form: 'pvkey' }
  return { bytes: key.bytes, type: key.kind === 'recipient' ? 'X25519' : 'X-Wing', form: 'age' }
}

function pemKeysIn(plain: string): DecodedKey[] {
  const begun = plain.match(/\p{Pd}BEGIN/gu)?.length ?? 0
  if (begun > 1) throw several('keys')
  const blocks = pemBlocksIn(plain)
  if (blocks.length < begun) throw truncated()
  return blocks.map(fromPEM)
}

/** Leaves each key as a run by itself. */
function withoutMarkers(plain: string): string {
  const types = Array.from(plain.matchAll(SSH_TYPE), ([, type]) => type as string)
  if (types.length > 1) throw several('keys')
  types.forEach(checkSSHType)
  return plain
    .replace(SSH_KEY, '$&.')
    .replace(/\p{Pd}BEGIN(?:[^]*\p{Pd}END|[^]*)/u, '.')
    .replace(HEX_PAIRS, (pairs) => `.${pairs.replace(/[\s:]/g, '')}.`)
}

function keysOf(run: Run): DecodedKey[] {
  return readingsOf(run).flatMap((reading) => attempt(() => fromToken(reading)) ?? [])
}

/** None is looked for in a URL, or in an SSH key's comment. */
function hasDamagedKey(unmarked: string, damaged: RegExp): boolean {
  const text = unmarked.replace(/https?:\/\/\S*|ssh-ed25519\s+\S+.*/g, '.')
  const isCutShort = /[\w+/-]{20}(?:…|\.\.\.)/.test(text)
  return runsIn(text).some((run) => keysOf(run).length === 0 && (isCutShort || damaged.test(run.body)))
}

function whyNone(plain: string, token: string | undefined): unknown {
  if (new Set(plain.match(/(?<![\w+/-])([\w+/-]{43}|[\da-f]{64})(?![\w+/-])/gi)).size > 1) return several('keys')
  const did = /did:key:(z\w+)/i.exec(plain)?.[1]
  try {
    if (did) fromDID(did)
    else if (token) fromToken(token)
  } catch (error) {
    return error
  }
  return /ssh-ed25519/.test(plain) ? truncated() : unknownFormat()
}
