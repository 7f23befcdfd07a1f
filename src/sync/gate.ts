// What stops a store's syncing. It is the only part of this folder that loads before a round does.
import { VaultError } from '../errors.js'

/** Takes the public keys that a store's notices name, and gives one if the store is to stop syncing. */
export type Gate = (named: string[]) => string | undefined | Promise<string | undefined>

export class Replaced extends VaultError {
  readonly replacedBy: string

  constructor(replacedBy: string) {
    const outlook = 'It still works on this device.'
    super('CONFLICT', `These keys are said to have been replaced, so this store has stopped syncing. ${outlook}`)
    this.replacedBy = replacedBy
  }
}
