// Where the members of one note leave messages for each other. The server sees only ciphertext, and anyone with the
// link can write.
import { decrypt, deriveLockKey, encrypt, fromBase64String, toBase64String } from 'passkey-vault'
import { remote } from '../common/session.js'

const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
const random = (length) => crypto.getRandomValues(new Uint8Array(length))

export const newSecret = () => toBase64String(random(32))

export async function openMailbox(secret) {
  const keys = await deriveLockKey(fromBase64String(secret))
  const space = hex(
    new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(`example/mailbox/${secret}`)))
  )
  const messages = new Map()

  async function fetchMessage(name) {
    const bytes = await remote.get(space, name)
    try {
      return decrypt(bytes, keys) ?? {}
    } catch {
      return {}
    }
  }

  return {
    /** Every message that is there now, as `[name, message]`. Each is fetched once. */
    async read() {
      const names = await remote.list(space)
      for (const name of messages.keys()) if (!names.includes(name)) messages.delete(name)
      for (const name of names) if (!messages.has(name)) messages.set(name, await fetchMessage(name))
      return [...messages]
    },
    post: (message) => remote.put(space, hex(random(16)), encrypt(message, keys, { outputFormat: 'raw' })),
    remove: (name) => remote.delete(space, name)
  }
}
