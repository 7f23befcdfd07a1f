import * as age from 'age-encryption'
import sodium from 'libsodium-wrappers'
import * as vault from 'passkey-vault'
import { MiB, check, race, randomBytes } from './measure.js'

function useLibsodium() {
  const { importKey } = SubtleCrypto.prototype
  crypto.subtle.importKey = (...args) =>
    args[0] === 'raw-secret' ? Promise.reject(new TypeError('Hidden')) : importKey.apply(crypto.subtle, args)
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

export async function files({ native, path, inputs = ['a stream', 'a Blob', 'bytes'] }) {
  if (!native) useLibsodium()
  const keys = await vault.deriveLockKey()
  const plaintext = randomBytes(32 * MiB)
  const file = await new Response(await vault.encryptFile(plaintext, keys)).bytes()
  const encrypter = new age.Encrypter()
  const decrypter = new age.Decrypter()
  encrypter.addRecipient(vault.exportPublicKey(keys, 'age'))
  decrypter.addIdentity(vault.exportAgeIdentity(keys))

  const rows = []
  const directions = [
    ['encryptFile', plaintext, (input) => encrypter.encrypt(input)],
    ['decryptFile', file, (input) => decrypter.decrypt(input)]
  ]
  for (const [method, bytes, peer] of directions) {
    const blob = new Blob([bytes])
    // The peer takes a Blob only as its stream. Given bytes, it gives bytes.
    const starts = {
      'a stream': [() => vault[method](streamOf(bytes), keys), () => peer(streamOf(bytes))],
      'a Blob': [() => vault[method](blob, keys), () => peer(blob.stream())],
      bytes: [() => vault[method](bytes, keys), async () => [await peer(bytes)]]
    }
    for (const input of inputs) {
      const contenders = starts[input].map((start) => () => consume(start(), plaintext.length))
      const times = await race([...contenders, await bareCipher(plaintext, native)], { rounds: 11 })
      rows.push([`\`${method}\`, 32 MiB from ${input}, ${path}`, 'age-encryption', ...times])
    }
  }
  return rows
}

/** Gives the work of one long stream. Decrypting reads a file from disk. */
export async function longStream({ native, method, mebibytes, passphrase }) {
  if (!native) useLibsodium()
  await vault.ready()
  const party = passphrase ? { passphrase } : await vault.deriveLockKey()
  const piece = randomBytes(MiB)
  const encrypting = () => vault.encryptFile(streamOf(piece, mebibytes * MiB), party)
  if (method === 'encryptFile') return () => consume(encrypting(), mebibytes * MiB)
  const handle = await (await navigator.storage.getDirectory()).getFileHandle('file.age', { create: true })
  await (await encrypting()).pipeTo(await handle.createWritable())
  return async () => consume(vault.decryptFile(await handle.getFile(), party), mebibytes * MiB)
}

/** The cipher alone over the same chunks, with no format and no stream: the floor for either direction. */
async function bareCipher(plaintext, native) {
  const [key, iv] = [randomBytes(32), new Uint8Array(12)]
  const chunks = Array.from({ length: plaintext.length / 65536 }, (_, i) =>
    plaintext.subarray(i * 65536, (i + 1) * 65536))
  if (!native) {
    return () => chunks.forEach((chunk) => sodium.crypto_aead_chacha20poly1305_ietf_encrypt(chunk, null, null, iv, key))
  }
  const name = 'ChaCha20-Poly1305'
  const imported = await crypto.subtle.importKey('raw-secret', key, name, false, ['encrypt'])
  return async () => {
    const inFlight = []
    for (const chunk of chunks) {
      if (inFlight.push(crypto.subtle.encrypt({ name, iv }, imported, chunk)) > 16) await inFlight.shift()
    }
    await Promise.all(inFlight)
  }
}
