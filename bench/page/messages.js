import * as peer from '@lo-fi/local-data-lock'
import * as vault from 'passkey-vault'
import { MiB, check, race, randomText } from './measure.js'

function bareVerify(text, signature, { publicKey }) {
  const parts = [vault.fromBase64String(signature), new TextEncoder().encode(text)]
  return async () => crypto.subtle.verify(
    'Ed25519', await crypto.subtle.importKey('raw', publicKey, 'Ed25519', false, ['verify']), ...parts
  )
}

export async function messages({ nativeBase64 }) {
  if (!nativeBase64) {
    delete Uint8Array.fromBase64
    delete Uint8Array.prototype.toBase64
  }
  const keys = await vault.deriveLockKey()
  const asText = { parseJSON: false }
  const rows = []
  for (const [size, name, effort] of [
    [MiB, '1 MiB', { rounds: 31, calls: 2 }], [1024, '1 KiB', { rounds: 101, calls: 40 }]
  ]) {
    const text = randomText(size)
    const box = vault.encrypt(text, keys)
    const signature = await vault.signData(text, keys)
    check(peer.unlockData(box, keys, asText) === text &&
      vault.decrypt(peer.lockData(text, keys), keys, asText) === text, 'messages')
    check(peer.verifySignature(text, keys, signature) &&
      await vault.verify(text, peer.signData(text, keys), keys), 'signatures')
    const work = {
      encrypt: [() => vault.encrypt(text, keys), () => peer.lockData(text, keys)],
      decrypt: [() => vault.decrypt(box, keys, asText), () => peer.unlockData(box, keys, asText)],
      ...(size < MiB && nativeBase64 && {
        signData: [() => vault.signData(text, keys), () => peer.signData(text, keys)],
        verify: [
          () => vault.verify(text, signature, keys),
          () => peer.verifySignature(text, keys, signature),
          bareVerify(text, signature, keys)
        ]
      })
    }
    for (const [method, pair] of Object.entries(work)) {
      rows.push([
        `\`${method}\`, ${name}${nativeBase64 ? '' : ', no native base64'}`,
        'local-data-lock',
        ...await race(pair, effort)
      ])
    }
  }
  return rows
}
