// The recovery sheet. Show it only right after a passkey prompt: whoever sees it has the keys for good.
import { exportPublicKey, fingerprint, toRecoveryPhrase } from 'passkey-vault'
import { nameOf, session } from './session.js'
import { $, download, element } from './ui.js'

export function showRecoverySheet() {
  const { localID, identities } = session.getState()
  $('#words').replaceChildren(...toRecoveryPhrase(session.keys).split(' ').map((word) => element('li', {}, word)))
  $('#sheet-owner').textContent = nameOf(identities[localID])
  $('#sheet .fingerprint').textContent = fingerprint(session.keys)
  $('#sheet-key').textContent = exportPublicKey(session.keys, 'pvkey')
  $('#sheet').showModal()
}

function sheetAsText() {
  const words = [...$('#words').children].map((item, i) => `${i + 1}. ${item.textContent}`)
  const facts = [...$('#sheet dl').querySelectorAll('dt')]
    .map((term) => `${term.textContent}: ${term.nextElementSibling.textContent}`)
  return ['Private Notes: recovery sheet', $('#sheet-advice').textContent, '', ...words, '', ...facts, ''].join('\n')
}

$('#print').onclick = () => print()
$('#save-sheet').onclick = () => download(new Blob([sheetAsText()], { type: 'text/plain' }), 'recovery-sheet.txt')
$('#sheet').onclose = () => $('#words').replaceChildren()
