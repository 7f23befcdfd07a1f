// Reads the `recipients` and `identities` arguments.
import { VaultError, invalid } from '../errors.js'
import { postQuantumSeed } from '../keys/age-keys.js'
import { fromSSHLines } from '../keys/import-key.js'
import { assertUnlocked, isEncryptionKey, isPublicKey, type EncryptionKey, type LockKey } from '../keys/lock-key.js'
import { checkOptions, isInteger, isObject } from '../platform/arguments.js'
import { copyOf, isBinary, viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import { fromTextFile, isWellFormed, toUTF8 } from '../platform/text.js'
import { MAX_RECIPIENTS, tooManyRecipients } from './failures.js'
import { MAX_KEY_FILE, keyFileTooLarge, partiesIn, type Side } from './key-files.js'
import { MAX_WORK_FACTOR, type Party } from './stanzas.js'

/**
 * Keys, a public key or a recipients file as text, or a passphrase. `workFactor` is scrypt's log2 cost: 18 by
 * default, 20 at most.
 */
export type FileRecipient = EncryptionKey | string | { passphrase: string, workFactor?: number }
/** Keys, a key file of age or SSH, or a passphrase. A passphrase also opens a key file that age has protected. */
export type FileIdentity = LockKey | string | Binary | { passphrase: string }

export interface Identities {
  /** Copies of the secrets, which the caller wipes. */
  parties: Party[]
  /** Key files that are age files themselves. */
  protectedFiles: (string | Bytes)[]
}

export function readRecipients(given: unknown[]): Party[] {
  const recipients = readAll(given, 'recipients', (item) =>
    isEncryptionKey(item) ? [{ type: 'X25519', key: copyOf(item.encPK) }] : undefined)
  if (recipients.length > 1 && recipients.some(({ type }) => type === 'scrypt')) {
    throw invalid('A passphrase must be the only recipient of a file.')
  }
  if (new Set(recipients.map(({ type }) => type === 'mlkem768x25519')).size > 1) {
    throw invalid('Post-quantum and classic recipients cannot be mixed: the classic one would undo the protection.')
  }
  const alsoBySSH = given.filter(isPublicKey).filter(({ encPK }) => fromSSHLines.has(encPK))
    .map(({ publicKey }): Party => ({ type: 'ssh-ed25519', key: copyOf(publicKey) }))
  return [...recipients, ...alsoBySSH].slice(0, MAX_RECIPIENTS)
}

export function readIdentities(given: unknown[]): Identities {
  const items = given.map((item) => isBinary(item) ? keyFileOf(item) : item)
  const isArmor = (item: unknown) => typeof item === 'string' && /BEGIN\sAGE\sENCRYPTED/.test(item)
  const protectedFiles = items.filter((item) => isBinary(item) || isArmor(item)) as (string | Bytes)[]
  const others = items.filter((item) => !protectedFiles.includes(item as string))
  if (protectedFiles.length > 0 && !others.some(isPassphrase)) {
    throw invalid('This key file is protected by a passphrase. Pass both, as [keyFile, { passphrase }].')
  }
  const parties = readAll(others, 'identities', (item) => {
    if (!isPublicKey(item)) return undefined
    assertUnlocked(item)
    return [
      { type: 'X25519', key: copyOf(item.encSK) },
      { type: 'mlkem768x25519', key: postQuantumSeed(item) },
      { type: 'ssh-ed25519', key: copyOf(item.privateKey) }
    ]
  })
  return { parties, protectedFiles }
}

function readAll(given: unknown[], side: Side, readKeys: (item: unknown) => Party[] | undefined): Party[] {
  const parties: Party[] = []
  let count = 0
  for (const item of given) {
    const listed = typeof item === 'string' ? partiesIn(item, side) : undefined
    if ((count += listed?.length ?? 1) > MAX_RECIPIENTS) throw tooManyRecipients()
    parties.push(...listed ?? readKeys(item) ?? readPassphrase(item, side))
  }
  if (parties.length === 0) throw invalid(`${side} must hold at least one key or passphrase.`)
  return parties
}

/** Its text, or its bytes if it is a binary age file. */
function keyFileOf(file: Binary): string | Bytes {
  if (file.byteLength > MAX_KEY_FILE) throw keyFileTooLarge()
  const bytes = viewOf(file, 'A key file')
  return String.fromCharCode(...bytes.subarray(0, 14)) === 'age-encryption' ? copyOf(bytes) : fromTextFile(bytes) ?? '?'
}

export function isPassphrase(item: unknown): item is { passphrase: string } {
  return isObject(item) && 'passphrase' in item
}

function readPassphrase(item: unknown, side: Side): Party[] {
  if (!isPassphrase(item)) throw invalid(`Each of the ${side} must be keys, an age string or { passphrase }.`)
  const { passphrase, workFactor } = checkOptions<Record<string, unknown>>(item,
    { passphrase: 'any', workFactor: 'any' })
  if (typeof passphrase !== 'string' || !passphrase || !isWellFormed(passphrase)) {
    throw invalid('passphrase must be well-formed text that is not empty.')
  }
  if (isInteger(workFactor, MAX_WORK_FACTOR + 1)) throw new VaultError('TOO_LARGE', 'workFactor can be 20 at most.')
  if (workFactor !== undefined && !isInteger(workFactor, 1)) {
    throw invalid('workFactor must be a whole number from 1 to 20.')
  }
  // Keyboards differ in whether an accent is a character of its own.
  const others = side === 'identities' ? [passphrase.normalize('NFC'), passphrase.normalize('NFD')] : []
  const forms = new Set([passphrase, ...others])
  return Array.from(forms, (form) => ({ type: 'scrypt', key: toUTF8(form), workFactor }))
}
