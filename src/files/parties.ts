// Reads the `recipients` and `identities` arguments.
import { VaultError, invalid } from '../errors.js'
import { parseAgeKey, postQuantumSeed } from '../keys/age-keys.js'
import { assertUnlocked, isPublicKey, type LockKey, type PublicKey } from '../keys/lock-key.js'
import { checkOptions, isInteger, isObject } from '../platform/arguments.js'
import { isWellFormed, toUTF8, withoutInvisible } from '../platform/text.js'
import { MAX_RECIPIENTS, tooManyRecipients } from './failures.js'
import { MAX_WORK_FACTOR, type Party } from './stanzas.js'

const MAX_KEY_FILE = 4 * 2 ** 20

/** Keys, the text of a recipients file, or a passphrase. `workFactor` is scrypt's log2 cost: 18 by default, 20 at most. */
export type FileRecipient = PublicKey | string | { passphrase: string, workFactor?: number }
/** Keys, the text of an age key file, or a passphrase. */
export type FileIdentity = LockKey | string | { passphrase: string }

export function readRecipients(given: unknown[]): Party[] {
  const recipients = readAll(given, 'recipients', (item) => isPublicKey(item) ? [{ type: 'X25519', key: new Uint8Array(item.encPK) }] : undefined)
  const types = new Set(recipients.map(({ type }) => type))
  if (types.has('scrypt') && recipients.length > 1) throw invalid('A passphrase must be the only recipient of a file.')
  if (types.size > 1) throw invalid('Post-quantum and classic recipients cannot be mixed: the classic one would undo the protection.')
  return recipients
}

/** Copies of the secrets, which the caller wipes. */
export function readIdentities(given: unknown[]): Party[] {
  return readAll(given, 'identities', (item) => {
    if (!isPublicKey(item)) return undefined
    assertUnlocked(item)
    return [{ type: 'X25519', key: new Uint8Array(item.encSK) }, { type: 'mlkem768x25519', key: postQuantumSeed(item) }]
  })
}

type Side = 'recipients' | 'identities'

function readAll(given: unknown[], side: Side, readKeys: (item: unknown) => Party[] | undefined): Party[] {
  const parties: Party[] = []
  let count = 0
  for (const item of given) {
    const lines = typeof item === 'string' ? keyLines(item) : undefined
    if ((count += lines?.length ?? 1) > MAX_RECIPIENTS) throw tooManyRecipients()
    parties.push(...lines?.map((line) => readLine(line, side)) ?? readKeys(item) ?? [readPassphrase(item, side)])
  }
  if (parties.length === 0) throw invalid(`${side} must hold at least one key or passphrase.`)
  return parties
}

function keyLines(text: string): { text: string, position: number }[] {
  if (text.length > MAX_KEY_FILE) throw new VaultError('TOO_LARGE', 'A key file can be 4 MiB at most.')
  return withoutInvisible(text).split(/\r\n?|\n/)
    .map((line, i) => ({ text: line.replace(/#.*/, '').trim(), position: i + 1 }))
    .filter((line) => line.text)
}

function readLine({ text, position }: { text: string, position: number }, side: Side): Party {
  const key = parseAgeKey(text)
  const refuse = (why: string) => invalid(`Line ${position} of the ${side} ${why}`, { position })
  if (!key) throw refuse('is not an age key, or has a typing error. Other public keys go through importPublicKey(), and a passphrase in { passphrase }.')
  const isSecret = key.kind === 'identity' || key.kind === 'postQuantumIdentity'
  if (isSecret && side === 'recipients') throw refuse('is a secret key. Pass its public key, which starts with "age1".')
  if (!isSecret && side === 'identities') throw refuse('is a public key. Pass the secret one, which starts with "AGE-SECRET-KEY-".')
  return { type: key.kind.startsWith('postQuantum') ? 'mlkem768x25519' : 'X25519', key: key.bytes }
}

function readPassphrase(item: unknown, side: Side): Party {
  if (!isObject(item) || !('passphrase' in item)) throw invalid(`Each of the ${side} must be keys, an age string or { passphrase }.`)
  const { passphrase, workFactor } = checkOptions(item, { passphrase: 'any', workFactor: 'any' })
  if (typeof passphrase !== 'string' || !passphrase || !isWellFormed(passphrase)) throw invalid('passphrase must be well-formed text that is not empty.')
  if (isInteger(workFactor, MAX_WORK_FACTOR + 1)) throw new VaultError('TOO_LARGE', 'workFactor can be 20 at most.')
  if (workFactor !== undefined && !isInteger(workFactor, 1)) throw invalid('workFactor must be a whole number from 1 to 20.')
  return { type: 'scrypt', key: toUTF8(passphrase), workFactor }
}
