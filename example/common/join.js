// The new device's side of adding a device.
import { fingerprint, joinLink, wipe } from 'passkey-vault'
import { protectionOf } from './passkeys.js'
import { $, action, complain, say } from './ui.js'

const dialog = $('#join')

function showStep(id) {
  for (const step of ['join-waiting', 'join-digits', 'join-accept']) $(`#${step}`).hidden = step !== id
}

export function enableJoining(session, remote) {
  async function join(text) {
    const closing = new AbortController()
    dialog.onclose = () => closing.abort()
    say()
    showStep('join-waiting')
    dialog.showModal()
    try {
      const { digits, received, identity } = await joinLink(text, { remote, signal: closing.signal })
      $('#join .digits').textContent = `${digits.slice(0, 3)} ${digits.slice(3)}`
      showStep('join-digits')
      askToAccept(await received, await identity)
    } catch (error) {
      showStep()
      if (dialog.open) complain(error)
    }
  }

  function askToAccept(keys, { username, protection }) {
    const { protection: choice } = $('#join-accept').elements
    // The new passkey must not protect the keys less well than the others do.
    choice.options[0].hidden = choice.options[0].disabled = protection === 'prf'
    choice.value = protection
    $('#join-name').textContent = username || 'someone with no name'
    $('#join .fingerprint').textContent = fingerprint(keys)
    showStep('join-accept')
    dialog.onclose = () => wipe(keys)
    $('#join-accept').onsubmit = action(async (fields) => {
      await session.recover(keys, protectionOf(fields))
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
