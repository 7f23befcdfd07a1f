// What a device says when the keys have been replaced elsewhere.
import { fingerprint } from 'passkey-vault'
import { $, action, complain, element, say } from './ui.js'

function showFingerprint(section, publicKey) {
  $(section).hidden = !publicKey
  if (publicKey) $(`${section} .fingerprint`).textContent = fingerprint(publicKey)
}

function showRemains(remains) {
  const settle = (method) => action(async () => {
    for (const store of remains) await store[method]()
    showRemains([])
  })
  $('#remains').hidden = remains.length === 0
  $('#remains ul').replaceChildren(...remains.flatMap(({ entries }) => entries).map(([, note]) => element('li', {}, String(note?.title ?? 'A shared note'))))
  $('#adopt').onclick = settle('adopt')
  $('#discard').onclick = settle('discard')
}

export function watchReplacement(session) {
  let checked

  async function offerCatchUp(publicKey) {
    const isBehind = publicKey && (await session.remains()).length > 0
    if (session.getState().publicKey === publicKey) showFingerprint('#catch-up', isBehind && publicKey)
  }

  session.subscribe(({ publicKey, localID, identities, replacedBy, rival }) => {
    showFingerprint('#replaced', replacedBy)
    showFingerprint('#rival', rival)
    // The former keys may arrive some time after the unlock.
    const current = `${publicKey} ${identities[localID]?.former?.length}`
    if (current === checked) return
    checked = current
    showRemains([])
    offerCatchUp(publicKey).catch((error) => error.code === 'LOCKED' || complain(error))
  })

  $('#use-new').onclick = action(() => session.unlock())
  $('#ignore-replaced').onclick = $('#ignore-rival').onclick = action(session.dismissNotice)
  $('#do-catch-up').onclick = action(async () => {
    const { remains } = await session.catchUp()
    showFingerprint('#catch-up')
    showRemains(remains)
    say('This device has caught up.')
  })
}
