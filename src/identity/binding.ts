// Ties a record's entry to the real passkey. It is keyed by the user handle, which no server ever sees.
import { toBase64URL } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import { blake2b } from '../platform/symmetric.js'
import { toUTF8 } from '../platform/text.js'
import type { PasskeyPublicKey } from '../webauthn/cose.js'

export function bindingOf(userHandle: Bytes, identityKey: string, { algoCOSE, spki }: PasskeyPublicKey): string {
  return toBase64URL(blake2b(16, toUTF8(JSON.stringify(['passkey-vault/v1/binding', identityKey, algoCOSE, spki])), userHandle))
}
