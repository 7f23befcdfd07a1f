// Runs in the browser: a Yjs document in a synced store.
import { deriveLockKey, httpRemote, openStore } from 'passkey-vault'
import { bindYjs } from 'passkey-vault/yjs'
import * as Y from 'yjs'

const doc = new Y.Doc()
const text = globalThis.text = doc.getText()
const bound = deriveLockKey(new Uint8Array(32).fill(1))
  .then((keys) => openStore(keys, 'notes', { remote: httpRemote('/vault') }))
  .then((store) => bindYjs(store, 'plan', doc))

globalThis.type = async (word) => {
  await bound
  for (const letter of word) {
    text.insert(text.length, letter)
    await new Promise((resolve) => setTimeout(resolve, 30))
  }
}
