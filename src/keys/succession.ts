// A public statement that one key has replaced another, signed by both. docs/formats.md has the layout.
import { VaultError, invalid } from '../errors.js'
import { checkOptions, isObject } from '../platform/arguments.js'
import { parseBase64, toBase64String, toBase64URL } from '../platform/base64.js'
import { concat, equal, type Bytes } from '../platform/bytes.js'
import { ready } from '../platform/sodium.js'
import { toUTF8 } from '../platform/text.js'
import { assertUnlocked, stringify, type LockKey, type PublicKey } from './lock-key.js'
import { SIGNATURE_BYTES, isSignedBy, sign } from './signing.js'

const PREFIX = 'pv-succession-1.'
const KEYS_BYTES = 64

/** Both are public keys in base64. */
export interface Succession {
  from: string
  to: string
}

/** Tells servers and contacts of a rotation. Pass `session.formerKeys[0]` and `session.keys`. */
export async function signSuccession(from: LockKey, to: LockKey): Promise<string> {
  for (const keys of [from, to]) assertUnlocked(keys)
  if (equal(from.publicKey, to.publicKey)) throw invalid('A key cannot succeed itself.')
  await ready()
  const keys = concat(from.publicKey, to.publicKey)
  return PREFIX + toBase64URL(concat(keys, sign(messageOf(keys), from), sign(messageOf(keys), to)))
}

/** It proves only that the statement's maker had both keys. A thief can make one too, so compare fingerprints. */
export async function verifySuccession(statement: string, options?: { from?: PublicKey | string }): Promise<Succession> {
  const { from: expected } = checkOptions(options, { from: 'any' })
  const expectedKey = isObject(expected) ? parseBase64(stringify(expected as PublicKey)) : parseBase64(expected)
  if (expected !== undefined && expectedKey?.length !== 32) throw invalid('options.from must be a PublicKey or its base64.')
  const text = typeof statement === 'string' ? statement.trim() : ''
  const bytes = text.startsWith(PREFIX) && text.length < 1000 ? parseBase64(text.slice(PREFIX.length)) : undefined
  if (bytes?.length !== KEYS_BYTES + 2 * SIGNATURE_BYTES) throw invalid(`This is not a whole succession statement. One starts with "${PREFIX}".`)

  await ready()
  const [from, to] = [bytes.subarray(0, 32), bytes.subarray(32, KEYS_BYTES)]
  const message = messageOf(bytes.subarray(0, KEYS_BYTES))
  const isSigned = (key: Bytes, i: number) => isSignedBy(key, message, bytes.subarray(KEYS_BYTES + i * SIGNATURE_BYTES).subarray(0, SIGNATURE_BYTES))
  if (![from, to].every(isSigned)) throw new VaultError('VERIFICATION_FAILED', 'The statement was changed after it was signed.')
  if (expectedKey && !equal(expectedKey, from)) throw new VaultError('KEY_MISMATCH', "This statement is about someone else's key.")
  return { from: toBase64String(from), to: toBase64String(to) }
}

function messageOf(keys: Bytes): Bytes {
  return concat(toUTF8('passkey-vault/v1/succession\0'), keys)
}
