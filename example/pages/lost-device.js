// Walks the user through replacing the keys.
import { offerChoices, protectionOf } from '../common/passkeys.js'
import { hasExtraProtection, session } from '../common/session.js'
import { showRecoverySheet } from '../common/sheet.js'
import { $, action, say, showStep } from '../common/ui.js'
import { copyOwnedNotes } from './notebook.js'

const dialog = $('#lost')
const DOING = { pull: 'Fetching your latest notes…', move: 'Moving your notes to the new keys…', send: 'Sending them to the server…' }

function showProgress(done, total, { step }) {
  $('#lost-working p').textContent = DOING[step]
  $('#lost-working progress').value = total ? done / total : 1
}

/** The click also lets the browser show the next passkey prompt. */
function askToGoOn(counts) {
  const [changed, deleted, unreadable] = ['changed', 'deleted', 'unreadable'].map((kind) => counts.reduce((sum, store) => sum + store[kind], 0))
  $('#lost-pulled p').textContent = changed + deleted === 0
    ? 'This device has all your notes.'
    : `Another device has changed ${changed} and deleted ${deleted} of your notes. If that wasn't you, close this, and start again ` +
      'on a device that has been offline, or restore a backup afterwards.'
  if (unreadable) $('#lost-pulled p').textContent = "Some changes on the server can't be read, and would stay behind. Close this to try again later."
  showStep(dialog, 'lost-pulled')
  return new Promise((resolve) => { $('#lost-pulled button').onclick = () => resolve(showStep(dialog, 'lost-working')) })
}

export function replaceKeys() {
  const closing = new AbortController()
  $('#lost-start').reset()
  offerChoices($('#lost-start select'), hasExtraProtection())
  dialog.onclose = () => closing.abort()
  showStep(dialog, 'lost-start')
  dialog.showModal()

  $('#lost-start').onsubmit = action(async (fields) => {
    const options = { ...protectionOf(fields), phrase: fields.phrase.value.trim() || undefined, signal: closing.signal }
    showStep(dialog, 'lost-working')
    await session.rotate({ ...options, onProgress: showProgress, onPulled: askToGoOn }).catch((error) => {
      showStep(dialog, 'lost-start')
      throw error
    })
    $('#lost-start').reset()
    await copyOwnedNotes(await session.store('notes'))
    say()
    showStep(dialog, 'lost-done')
  })
  $('#lost-done button').onclick = () => dialog.close() ?? showRecoverySheet()
}
