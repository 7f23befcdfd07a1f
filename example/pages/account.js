import { exportPublicKey, fingerprint, importPublicKey, releaseShare, splitKey, stringify } from 'passkey-vault'
import { session, showRecoverySheet, whileUnlocked } from '../common/lock-screen.js'
import { protectionOf } from '../common/passkeys.js'
import { $, action, button, element, linesOf, say } from '../common/ui.js'
import { addDevice } from './add-device.js'
import { replaceKeys } from './lost-device.js'

whileUnlocked()

session.subscribe(({ localID, publicKey, identities }) => {
  const passkeys = identities[localID]?.passkeys ?? []
  $('#public-key').value = publicKey ? exportPublicKey(session.keys, 'pvkey') : ''
  $('#own-fingerprint').textContent = publicKey ? fingerprint(publicKey) : ''
  $('#passkeys').replaceChildren(...passkeys.map((passkey) => element('li', {}, describe(passkey), passkeys.length > 1 ? remover(passkey) : '')))
})

function describe({ protection, deviceID, createdAt, backedUp }) {
  const facts = [
    protection === 'prf' ? 'PRF protection' : 'Standard protection',
    backedUp ? 'synced' : 'not synced',
    createdAt && `added ${new Date(createdAt).toLocaleDateString()}`
  ]
  return element('div', {}, `Passkey ${deviceID.slice(0, 6)}`, element('small', {}, facts.filter(Boolean).join(' · ')))
}

function remover({ credentialID, wrappedSeed }) {
  return button('Remove', async () => {
    if (!confirm('Remove this passkey from the list?')) return
    await session.removePasskey(credentialID)
    say(wrappedSeed ? 'Removed. It still opens your keys on devices that already know it.' : 'Removed from the list. It still opens your keys until you delete it from its device.')
  })
}

$('#add-device').onclick = action(addDevice)
$('#lost-device').onclick = action(replaceKeys)
$('#show-sheet').onclick = action(showRecoverySheet)

$('#add').onsubmit = action(async (fields) => {
  await session.addPasskey(protectionOf(fields))
  say('Passkey added.')
})

$('#split').onsubmit = action(async (fields) => {
  const trustees = await Promise.all(linesOf(fields.trustees.value).map((line) => importPublicKey(line)))
  const shares = await splitKey(session.keys, { trustees, threshold: fields.threshold.valueAsNumber })
  $('#shares').replaceChildren(...shares.map((value, i) => element('li', { className: 'field' },
    element('label', {}, `Share for ${stringify(trustees[i]).slice(0, 8)}…`, element('textarea', { className: 'code', rows: 2, readOnly: true, value })))))
  say('Send each friend their share.')
})

$('#release').onsubmit = action(async ({ share, owner, code, released }) => {
  released.value = await releaseShare(share.value, session.keys, await importPublicKey(code.value), { owner: await importPublicKey(owner.value) })
  say('Released.')
})
