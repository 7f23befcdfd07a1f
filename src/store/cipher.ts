// One store's subkeys, and the records that they make. docs/formats.md has the layout.
import { VaultError } from '../errors.js'
import { isWiped, locked, type LockKey } from '../keys/lock-key.js'
import { toBase64URL } from '../platform/base64.js'
import { concat, zero, type Bytes } from '../platform/bytes.js'
import { blake2b, deriveKey, lock, unlock } from '../platform/symmetric.js'
import { toUTF8 } from '../platform/text.js'

const VERSION = 1

export interface StoreCipher {
  /** Names the store, and shows neither its name nor its owner. */
  readonly id: string
  /** The key under which an entry's record is kept. */
  slotOf: (name: string) => string
  seal: (slot: string, plaintext: Uint8Array) => Bytes
  /** Undefined for a record that was altered, or that belongs to another slot, store or identity. */
  open: (slot: string, record: unknown) => Bytes | undefined
  assertOpen: () => void
  close: () => void
}

export function storeCipher(keys: LockKey, storeName: string): StoreCipher {
  // JSON escapes lone surrogates, which as UTF-8 would make two names one.
  const subkey = (purpose: string) => deriveKey(keys.iv, `passkey-vault/v1/store/${purpose}/${JSON.stringify(storeName)}`)
  const nameKey = subkey('names')
  const recordKey = subkey('records')
  const contextOf = (slot: string) => concat([VERSION], toUTF8(slot))
  let closed = false

  /** Before every use, or a zeroed subkey could encrypt. */
  function assertOpen(): void {
    if (closed || isWiped(keys)) throw locked('This store was closed, or its keys were locked. Call openStore() again, with unlocked keys.')
  }

  return {
    id: toBase64URL(subkey('id').subarray(0, 16)),
    assertOpen,
    slotOf(name) {
      assertOpen()
      return toBase64URL(blake2b(24, toUTF8(JSON.stringify(name)), nameKey))
    },
    seal(slot, plaintext) {
      assertOpen()
      return concat([VERSION], lock(recordKey, plaintext, contextOf(slot)))
    },
    open(slot, record) {
      assertOpen()
      return record instanceof Uint8Array && record[0] === VERSION ? unlock(recordKey, record.subarray(1), contextOf(slot)) : undefined
    },
    close() {
      closed = true
      zero(nameKey, recordKey)
    }
  }
}

export function damagedRecord(): VaultError {
  return new VaultError('DECRYPT_FAILED', 'An entry is damaged, or was not written here. Restore it from a backup, or write over it.')
}
