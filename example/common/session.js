import { createSession, httpRemote } from 'passkey-vault'
import { ceremony } from './passkeys.js'
import { $, complain, say } from './ui.js'

export const remote = httpRemote('/vault')
// `activity` keeps the app unlocked while the user types. `resume` lets them move between the pages without a prompt on each.
export const session = createSession({ ...ceremony, remote, activity: document, resume: 10 * 60_000 })

export const nameOf = (record) => record?.username || 'Your account'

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
