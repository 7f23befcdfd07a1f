// The session, and the lock screen that stands in front of a page's #app.
import { combineShares, createSession, deriveLockKey, exportPublicKey, httpRemote, importPublicKey, toRecoveryPhrase, wipe } from 'passkey-vault'
import { enableJoining } from './join.js'
import { abilities, ceremony, protectionOf, usingDemo } from './passkeys.js'
import { watchReplacement } from './replaced.js'
import { $, action, button, complain, element, say } from './ui.js'

export const remote = httpRemote('/vault')
// `resume` lets the user move between the pages without a prompt on each.
export const session = createSession({ ...ceremony, remote, activity: document, resume: 10 * 60_000 })

export const nameOf = (record) => record?.username || 'an identity from another browser'

/** `open` runs on each unlock. On each lock the page's fields are emptied, and `close` runs. */
export function whileUnlocked(open, close) {
  let current = null
  session.subscribe(({ localID }) => {
    if (localID === current) return
    if (current) {
      $('#sheet').close()
      document.querySelectorAll('#app form').forEach((form) => form.reset())
      document.querySelectorAll('#app .list').forEach((list) => list.replaceChildren())
      close?.()
      say()
    }
    current = localID
    if (localID) Promise.resolve().then(open).catch(complain)
  })
}

export function showRecoverySheet() {
  const { localID, identities, publicKey } = session.getState()
  $('#words').replaceChildren(...toRecoveryPhrase(session.keys).split(' ').map((word) => element('li', {}, word)))
  $('#sheet-owner').textContent = nameOf(identities[localID])
  $('#sheet-key').textContent = publicKey
  $('#sheet').showModal()
}

let lastStatus
session.subscribe(({ status, localID, identities, error }) => {
  $('#lock-screen').hidden = status === 'loading' || status === 'unlocked'
  $('#app').hidden = $('#session').hidden = status !== 'unlocked'
  $('#who').textContent = nameOf(identities[localID])
  if (status !== 'unlocking') {
    $('#identities').replaceChildren(...Object.entries(identities).map(([id, record]) =>
      element('li', {}, button(`Continue as ${nameOf(record)}${record.replacedBy ? ' (old keys)' : ''}`, () => session.unlock(id)))))
  }
  if (error?.code === 'STORAGE' || (error?.code === 'REMOTE' && error.credentialID)) complain(error)
  if (status === 'unlocked' && lastStatus === 'unlocking') $('#lock').focus()
  if (status === 'locked' && lastStatus === 'unlocked') $('#unlock').focus()
  lastStatus = status
})

// Offers passkeys in the name field. Any button's ceremony takes over from it.
Promise.all([abilities, session.ready]).then(([{ autofill }]) => {
  const waiting = ['empty', 'locked'].includes(session.getState().status)
  if (autofill && waiting && !usingDemo()) return session.unlock({ mediation: 'conditional' })
}).catch((error) => ['ABORTED', 'NOT_ALLOWED', 'UNSUPPORTED'].includes(error.code) || complain(error))

$('#unlock').onclick = action(() => session.unlock())
$('#lock').onclick = action(session.lock)
$('#print').onclick = () => print()
$('#sheet').onclose = () => $('#words').replaceChildren()

$('#sign-up').onsubmit = action(async (fields) => {
  await session.create({ username: fields.username.value, ...protectionOf(fields) })
  $('#sign-up').reset()
  showRecoverySheet()
})

$('#from-phrase').onsubmit = action(async (fields) => {
  await session.recover(fields.phrase.value, protectionOf(fields))
  $('#from-phrase').reset()
  say('Recovered. This device has a new passkey.')
})

watchReplacement(session)
export const join = enableJoining(session, remote)
$('#from-link').onsubmit = action(({ link }) => join(link.value).finally(() => $('#from-link').reset()))

// Friends release their shares to a key that lives only as long as this page.
let requestKeys
$('#friends').ontoggle = action(async () => {
  requestKeys ??= await deriveLockKey()
  $('#from-friends').elements.code.defaultValue = exportPublicKey(requestKeys, 'pvkey')
})

$('#from-friends').onsubmit = action(async (fields) => {
  const owner = await importPublicKey(fields.owner.value)
  const keys = await combineShares(fields.shares.value.trim().split(/(?=pv-released-\d+\.)/), requestKeys, { owner })
  await session.recover(keys, protectionOf(fields)).finally(() => wipe(keys))
  $('#from-friends').reset()
  say('Recovered. This device has a new passkey.')
})
