import { exportPublicKey, fingerprint, importPublicKey, releaseShare, splitKey } from 'passkey-vault'
import { whileUnlocked } from '../common/lock-screen.js'
import { abilities, offerChoices, protectionOf } from '../common/passkeys.js'
import { hasExtraProtection, session } from '../common/session.js'
import { showRecoverySheet } from '../common/sheet.js'
import { $, action, button, element, linesOf, say } from '../common/ui.js'
import { addDevice } from './add-device.js'
import { replaceKeys } from './lost-device.js'

whileUnlocked(async () => {
  $('#public-key').value = exportPublicKey(session.keys, 'pvkey')
  await abilities
  offerChoices($('#add select'), hasExtraProtection())
}, () => { $('#answer').hidden = true })

session.subscribe(({ localID, publicKey, identities }) => {
  const passkeys = identities[localID]?.passkeys ?? []
  $('#own-fingerprint').textContent = publicKey ? fingerprint(publicKey) : ''
  $('#passkeys').replaceChildren(...passkeys.map((passkey) =>
    element('li', {}, describe(passkey), passkeys.length > 1 ? remover(passkey) : '')))
})

function describe({ protection, deviceID, createdAt, backedUp }) {
  const facts = [
    protection === 'prf' ? 'Extra protection' : 'Standard protection',
    backedUp ? 'synced' : 'not synced',
    createdAt && `added ${new Date(createdAt).toLocaleDateString()}`
  ]
  return element('div', {}, `Passkey ${deviceID.slice(0, 6)}`, element('small', {}, facts.filter(Boolean).join(' · ')))
}

function remover({ credentialID, wrappedSeed }) {
  return button('Remove', async () => {
    if (!confirm('Remove this passkey from the list?')) return
    await session.removePasskey(credentialID)
    say(wrappedSeed
      ? 'Removed. It still opens your keys on devices that already know it.'
      : 'Removed from the list. It still opens your keys, and is listed again if it is used, ' +
        'so delete it from its device.')
  })
}

function shareFor(friend, value) {
  const field = element('textarea', { className: 'code', rows: 2, readOnly: true, value })
  const copy = element('button', { type: 'button' }, 'Copy')
  copy.dataset.copy = ''
  const label = element('label', {}, `For ${exportPublicKey(friend, 'pvkey').slice(0, 14)}…`, field)
  return element('li', { className: 'field' }, element('div', { className: 'with-button' }, label, copy))
}

$('#add-device').onclick = action(addDevice)
$('#lost-device').onclick = action(replaceKeys)

$('#show-sheet').onclick = action(async () => {
  // Whoever finds the app unlocked must not walk off with the keys.
  await session.unlock(session.getState().localID)
  showRecoverySheet()
})

$('#add').onsubmit = action(async (fields, { finish }) => {
  await session.addPasskey({ ...protectionOf(fields), finish })
  say('Passkey added.')
})

$('#split').onsubmit = action(async (fields) => {
  const trustees = await Promise.all(linesOf(fields.trustees.value).map(importPublicKey))
  const threshold = fields.needed.valueAsNumber
  if (threshold > trustees.length) {
    throw new Error(`It can't take ${threshold} friends if you list only ${trustees.length}.`)
  }
  // Shares give the keys away as the recovery sheet does.
  await session.unlock(session.getState().localID)
  const shares = await splitKey(session.keys, { trustees, threshold }).catch((error) => {
    throw error.position ? new Error(`Line ${error.position} is your own key, or is there twice.`) : error
  })
  $('#shares').replaceChildren(...shares.map((value, i) => shareFor(trustees[i], value)))
  say('Send each friend their share.')
})

$('#release').onsubmit = action(async ({ share, owner, code, released }) => {
  const [to, whose] = await Promise.all([code, owner].map(({ value }) => importPublicKey(value)))
  released.value = await releaseShare(share.value, [session.keys, ...session.formerKeys], to, { owner: whose })
  $('#answer').hidden = false
  say('Now send your answer back to them.')
})
