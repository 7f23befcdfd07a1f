// The old device's side of adding a device.
import { fingerprint } from 'passkey-vault'
import encodeQR from 'qr'
import { session } from '../common/session.js'
import { $, action, complain, showStep } from '../common/ui.js'

const dialog = $('#offer')

/** Black on white in either colour scheme, as cameras expect. */
function drawQR(canvas, text) {
  const rows = encodeQR(text, 'raw', { border: 4 })
  canvas.width = canvas.height = rows.length
  const context = canvas.getContext('2d')
  rows.forEach((row, y) => row.forEach((isDark, x) => {
    context.fillStyle = isDark ? '#000' : '#fff'
    context.fillRect(x, y, 1, 1)
  }))
}

export async function addDevice() {
  const offer = await session.offerLink()
  // A fragment is never sent to the server.
  drawQR($('#qr'), $('#offer-link').value = `${location.origin}/#${offer.code}`)
  $('#offer .fingerprint').textContent = fingerprint(session.keys)
  $('#offer-confirm').reset()
  $('#offer-confirm').onsubmit = action(({ digits }) => offer.confirm(digits.value))
  dialog.onclose = offer.cancel
  showStep(dialog, 'offer-code')
  dialog.showModal()

  offer.joined.then(() => {
    showStep(dialog, 'offer-confirm')
    $('#offer-confirm').elements.digits.focus()
  }, () => {})
  await offer.done.then(() => showStep(dialog, 'offer-done'), (error) => {
    showStep(dialog)
    if (dialog.open || error.keysSent) complain(error)
  })
}
