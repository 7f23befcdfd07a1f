import * as age from 'age-encryption'
import * as vault from 'passkey-vault'
import { MiB, check, race, randomBytes } from './measure.js'

function useLibsodium() {
  const { importKey } = SubtleCrypto.prototype
  crypto.subtle.importKey = (...args) => args[0] === 'raw-secret' ? Promise.reject(new TypeError('Hidden')) : importKey.apply(crypto.subtle, args)
}

/** `total` bytes in pieces of 1 MiB. */
function streamOf(bytes, total = bytes.length) {
  let given = 0
  return new ReadableStream({
    pull(stream) {
      if (given >= total) return stream.close()
      const at = given % bytes.length
      stream.enqueue(bytes.subarray(at, at + MiB))
      given += MiB
    }
  }, { highWaterMark: 0 })
}

async function consume(stream, atLeast) {
  let length = 0
  for await (const piece of await stream) length += piece.length
  check(length >= atLeast, 'files')
}

export async function files({ native }) {
  if (!native) useLibsodium()
  const keys = await vault.deriveLockKey()
  const plaintext = randomBytes(32 * MiB)
  const file = await new Response(await vault.encryptFile(plaintext, keys)).bytes()
  const encrypter = new age.Encrypter()
  const decrypter = new age.Decrypter()
  encrypter.addRecipient(vault.exportPublicKey(keys, 'age'))
  decrypter.addIdentity(vault.exportAgeIdentity(keys))

  const work = {
    encryptFile: [() => vault.encryptFile(streamOf(plaintext), keys), () => encrypter.encrypt(streamOf(plaintext))],
    decryptFile: [() => vault.decryptFile(streamOf(file), keys), () => decrypter.decrypt(streamOf(file))]
  }
  const rows = []
  for (const [method, pair] of Object.entries(work)) {
    const times = await race(pair.map((start) => () => consume(start(), plaintext.length)), { rounds: 11 })
    rows.push([`\`${method}\`, 32 MiB, ${native ? 'native cipher' : 'libsodium'}`, 'age-encryption', ...times])
  }
  return rows
}

/** Gives the work, which encrypts and decrypts in one pipe. */
export async function pipeline({ native, mebibytes, passphrase }) {
  if (!native) useLibsodium()
  const party = passphrase ? { passphrase } : await vault.deriveLockKey()
  const piece = randomBytes(MiB)
  await vault.ready()
  return async () => consume(vault.decryptFile(await vault.encryptFile(streamOf(piece, mebibytes * MiB), party), party), mebibytes * MiB)
}
