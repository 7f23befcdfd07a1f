// The least that any library on libsodium must do to give a first key.
import sodium from 'libsodium-wrappers'

export async function deriveLockKey() {
  await sodium.ready
  return sodium.crypto_sign_keypair()
}
