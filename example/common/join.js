// The new device's side of adding a device.
import { fingerprint, joinLink, wipe } from 'passkey-vault'
import { offerChoices, protectionOf } from './passkeys.js'
import { $, action, complain, say, showStep } from './ui.js'

const dialog = $('#join')

export function enableJoining(session, remote) {
  async function join(text) {
    const closing = new AbortController()
    dialog.onclose = () => closing.abort()
    say()
    showStep(dialog, 'join-waiting')
    dialog.showModal()
    try {
      const { digits, received, identity } = await joinLink(text, { remote, signal: closing.signal })
      $('#join .digits').textContent = `${digits.slice(0, 3)} ${digits.slice(3)}`
      showStep(dialog, 'join-digits')
      askToAccept(await received, await identity)
    } catch (error) {
      showStep(dialog)
      if (dialog.open) complain(error)
    }
  }

  function askToAccept(keys, { username, protection }) {
    offerChoices($('#join-accept select'), protection === 'prf')
    $('#join-name').textContent = username || 'someone with no name'
    $('#join .fingerprint').textContent = fingerprint(keys)
    showStep(dialog, 'join-accept')
    dialog.onclose = () => wipe(keys)
    $('#join-accept').onsubmit = action(async (fields, { finish }) => {
      await session.recover(keys, { ...protectionOf(fields), finish })
      dialog.close()
      say('This device has been added.')
    })
  }

  function joinFromAddress() {
    const { hash } = location
    if (!hash.includes('pv-link-') || dialog.open) return
    history.replaceState(null, '', location.pathname)
    join(hash)
  }

  addEventListener('hashchange', joinFromAddress)
  joinFromAddress()
  return join
}
