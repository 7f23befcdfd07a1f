import { VaultError } from '../errors.js'

export const MAX_RECIPIENTS = 1024

export function damaged(part: 'armor' | 'header' | 'content', why: string): VaultError {
  return new VaultError('DECRYPT_FAILED', `The file's ${part} is damaged: ${why}. Get a fresh copy.`)
}

export function tooManyRecipients(): VaultError {
  return new VaultError('TOO_LARGE', 'A file can have 1,024 recipients at most, and be tried with as many identities.')
}
