import { $ } from './ui.js'

const WORDS = {
  synced: 'Synced',
  syncing: 'Syncing…',
  offline: 'Offline, saved on this device',
  error: "Can't sync, saved on this device",
  replaced: 'No longer syncing, saved on this device'
}

/** Keeps the page's quiet line about syncing up to date. */
export function showSyncStatus(store) {
  store.subscribeSync(({ status, pending }) => {
    $('#sync').dataset.status = status
    $('#sync').textContent = status === 'syncing' && pending ? 'Sending…' : WORDS[status] ?? ''
  })
}
