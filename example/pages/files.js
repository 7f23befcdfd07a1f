import { decryptFile, encryptFile, exportPublicKey, importPublicKey } from 'passkey-vault'
import { whileUnlocked } from '../common/lock-screen.js'
import { session } from '../common/session.js'
import { $, action, download, linesOf, say, withProgress } from '../common/ui.js'

whileUnlocked(() => {
  $('#public-key').value = exportPublicKey(session.keys, 'pvkey')
  $('#age-key').value = exportPublicKey(session.keys, 'age')
})

for (const type of ['dragover', 'dragleave', 'drop']) {
  $('#drop').addEventListener(type, (event) => {
    event.preventDefault()
    $('#drop').classList.toggle('over', type === 'dragover')
    if (type === 'drop' && event.dataTransfer.files.length) $('#file').files = event.dataTransfer.files
  })
}

/** The download starts only once the stream has ended cleanly, as until then the file may be incomplete. */
async function convert(start, rename) {
  const [file] = $('#file').files
  if (!file) throw new Error('Choose a file first.')
  let blob = new Blob()
  let pieces = []
  // Not Response.blob(), which would replace the stream's error with its own.
  const gather = () => {
    blob = new Blob([blob, ...pieces])
    pieces = []
  }
  const sink = new WritableStream({ write: (piece) => pieces.push(piece) === 256 && gather(), close: gather })
  await withProgress(async (options) => (await start(file, options)).pipeTo(sink))
  download(blob, rename(file.name))
  say('Done.')
}

$('#encrypt').onsubmit = action(async ({ self, others, passphrase, asText }) => {
  const listed = await Promise.all(linesOf(others.value).map((line) =>
    /^(age1|#)/.test(line) ? line : importPublicKey(line)))
  if (passphrase.value && listed.length) throw new Error('Use either a passphrase or public keys.')
  if (!passphrase.value && !listed.length && !self.checked) throw new Error('Choose who may open the file.')
  const recipients = passphrase.value
    ? { passphrase: passphrase.value }
    : [...self.checked ? [session.keys] : [], ...listed]
  await convert((file, options) => encryptFile(file, recipients, { ...options, armor: asText.checked }),
    (name) => `${name}.age`)
})

$('#decrypt').onsubmit = action(async ({ passphrase }) => {
  const identities = [
    session.keys, ...session.formerKeys, ...passphrase.value ? [{ passphrase: passphrase.value }] : []
  ]
  await convert((file, options) => decryptFile(file, identities, options),
    (name) => name.replace(/\.age$/, '')).catch((error) => {
    if (/takes a passphrase/.test(error.message)) throw new Error("This file takes a passphrase, and that isn't it.")
    throw error.code === 'INVALID_INPUT' ? new Error("That isn't an encrypted file.") : error
  })
})
