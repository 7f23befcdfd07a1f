import { VaultError } from '../errors.js'
import { standingMark } from './marks.js'

/** This device has handed the stores on, so another successor would get none of them. A mere notice is no such sign. */
export function refuseIfReplaced(storedRecord: unknown): void {
  if (standingMark(storedRecord, 'rotatedTo')) throw underOldKeys()
}

export function underOldKeys(): VaultError {
  return new VaultError('CONFLICT', 'These keys have been replaced. Unlock with the new passkey, and try again.')
}
