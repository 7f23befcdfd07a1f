import { addPasskey, importPublicKey, releaseShare, removePasskey, splitKey, stringify } from 'passkey-vault'
import { session, showRecoverySheet, whileUnlocked } from '../common/lock-screen.js'
import { ceremony, protectionOf } from '../common/passkeys.js'
import { $, action, button, element, linesOf, say } from '../common/ui.js'

whileUnlocked()

session.subscribe(({ localID, publicKey, identities }) => {
  const passkeys = identities[localID]?.passkeys ?? []
  $('#public-key').value = publicKey ?? ''
  $('#passkeys').replaceChildren(...passkeys.map((passkey) => element('li', {}, describe(passkey), passkeys.length > 1 ? remover(localID, passkey) : '')))
})

function describe({ protection, wrappedSeed, deviceID, createdAt, backedUp }) {
  const facts = [
    protection === 'prf' ? 'PRF protection' : 'Standard protection',
    backedUp ? 'synced' : 'not synced',
    createdAt && `added ${new Date(createdAt).toLocaleDateString()}`,
    wrappedSeed && "needs this browser's record"
  ]
  return element('div', {}, `Passkey ${deviceID.slice(0, 6)}`, element('small', {}, facts.filter(Boolean).join(' · ')))
}

function remover(localID, { credentialID, wrappedSeed }) {
  return button('Remove', async () => {
    if (!confirm('Remove this passkey from the list?')) return
    await removePasskey(localID, credentialID)
    say(wrappedSeed ? 'Removed.' : 'Removed from the list. It still opens your keys until you delete it from its device.')
  })
}

$('#show-sheet').onclick = action(showRecoverySheet)

$('#add').onsubmit = action(async (fields) => {
  await addPasskey(session.getState().localID, session.keys, { ...ceremony, ...protectionOf(fields) })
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
