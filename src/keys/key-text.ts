// Finds the one public key in pasted text. Most forms have no checksum, so whatever is in doubt is an error.
import { attempt, invalid } from '../errors.js'
import { toBase64String } from '../platform/base64.js'
import { readingsOf, runsIn, type Run } from '../platform/pasted-base64.js'
import { MAX_PASTED, onlyOne, pemBlocksIn, plainText, several, withoutInvisible } from '../platform/pasted.js'
import { bech32KeysIn, type Bech32Key } from './bech32-keys.js'
import {
  checkSSHType, fromDID, fromJWK, fromPEM, fromToken, privateKey, truncated, unknownFormat, type DecodedKey
} from './key-encodings.js'

const SECRET = /BEGIN\s[A-Z\d\s]{0,20}PRIVATE\sKEY|AGE-SECRET-KEY-|PuTTY-User-Key-File|PrivateKey ?=/i
const SSH_TYPE = /(?<![\w@.-])((?:sk-)?(?:ssh|ecdsa)-[\w@.-]+)\s+AAAA/g
/** A whole key, and the comment after it. */
const SSH_LINE = /(ssh-ed25519\s+AAAA[\w+/]{64})[ \t].*/
const HEX_PAIRS = /\b[\da-f]{2}(?::\s*[\da-f]{2}){15,99}\b/gi

export function findKey(pasted: string): DecodedKey {
  if (pasted.length > MAX_PASTED) throw unknownFormat()
  const plain = plainText(pasted).trim()
  if (SECRET.test(plain)) throw privateKey()
  if (/pv-(share|released|link|succession)-\d/i.test(plain)) throw invalid('This is a share, a link or a statement, not a public key.')
  const json = jsonIn(pasted, plain)
  if (json) return fromJWK(json)
  const token = wholeToken(plain)
  const whole = token && attempt(() => fromToken(token))
  if (whole) return whole

  const { keys, rest } = bech32KeysIn(plain)
  const marked = [...keys.map(fromBech32), ...pemKeysIn(rest)]
  const runs = runsIn(withoutMarkers(rest))
  const bare = runs.map(keysOf)
  const found = onlyOne([...marked, ...bare.flat()], 'keys', ({ bytes }) => toBase64String(bytes))
  if (!found) throw whyNone(plain, token ?? runs[0]?.body)
  // The key that was meant may be the damaged one, and the whole one only quoted.
  if (runs.some(({ body }, i) => body.length >= 32 && body.length < 80 && bare[i]?.length === 0)) throw several('keys')
  return [...marked, ...bare.flat()].find(({ form }) => form) ?? found
}

/** The text without its gaps, if it is all hex, or all base64 in groups of one length and a stub. */
function wholeToken(plain: string): string | undefined {
  const pieces = plain.split(/\s+/)
  const isRegular = pieces.slice(1, -1).every(({ length }) => length === pieces[0]?.length)
  const endsInStub = pieces.length === 1 || (pieces.at(-1) as string).length <= 4
  const isBase64 = isRegular && endsInStub && /^[\w+/][\w\s+/-]*=*$/.test(plain)
  return isBase64 || /^(0x)?[\da-f][\da-f\s:]*$/i.test(plain) ? plain.replace(/[\s:]/g, '') : undefined
}

function jsonIn(pasted: string, plain: string): unknown {
  const braced = plain.slice(plain.indexOf('{'), plain.lastIndexOf('}') + 1).replace(/[“”„«»]/g, '"').replace(/\n/g, '')
  const json = [braced, withoutInvisible(pasted).trim()]
    .map((text) => text.startsWith('{') ? attempt(() => JSON.parse(text) as unknown) : undefined).find(Boolean)
  if ((plain.match(/\Wkty\W/g)?.length ?? 0) > 1) throw several('keys')
  // In a broken JWK, nothing shows which kind of key the base64 is, or that it is public.
  if (!json && /["'“”](kty|crv|d)["'“”]|\b(kty|crv):/.test(plain)) throw unknownFormat()
  return json
}

function fromBech32(key: Bech32Key | undefined): DecodedKey {
  if (!key) throw invalid('This public key is truncated or has a typing error: its checksum fails. Copy it again, whole.')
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
    .replace(SSH_LINE, '$1.')
    .replace(/(?<!\p{Pd})\p{Pd}+(?=BEGIN|END)|(?<=KEY)\p{Pd}+/gu, '.')
    .replace(HEX_PAIRS, (pairs) => `.${pairs.replace(/[\s:]/g, '')}.`)
}

function keysOf(run: Run): DecodedKey[] {
  return readingsOf(run).flatMap((reading) => attempt(() => fromToken(reading)) ?? [])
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
