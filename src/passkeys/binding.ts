// Ties a record's entry to the real passkey. It is keyed by the user handle, which no server ever sees.
import { blake2b } from '@noble/hashes/blake2.js'
import { toBase64URL } from '../platform/base64.js'
import { zero } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import type { Identity } from '../records/record.js'
import type { PasskeyPublicKey } from '../webauthn/cose.js'
import { seedHandle } from './user-handle.js'

/** It needs no libsodium, so a prompt doesn't wait for that. */
export function bindingOf(userHandle: Uint8Array, identityKey: string, passkeyKey: PasskeyPublicKey | null): string {
  const fields = ['passkey-vault/v1/binding', identityKey, passkeyKey?.algoCOSE, passkeyKey?.spki]
  return toBase64URL(blake2b(toUTF8(JSON.stringify(fields)), { dkLen: 16, key: userHandle }))
}

/** Whether the record lists a `'handle'` passkey that someone with the seed has vouched for. No server can fake one. */
export function provesHandle({ publicKey, passkeys }: Identity, seed: Uint8Array): boolean {
  return publicKey !== null && passkeys.some((passkey) => {
    const userHandle = seedHandle(seed, passkey.seq)
    // An entry that was rebuilt is bound without its key, which a merge may have filled in since.
    const bindings = [passkey.publicKey, null].map((key) => bindingOf(userHandle, publicKey, key))
    zero(userHandle)
    return bindings.includes(passkey.binding ?? '')
  })
}
