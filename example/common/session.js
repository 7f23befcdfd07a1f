import { createSession, httpRemote } from 'passkey-vault'
import { ceremony } from './passkeys.js'

export const remote = httpRemote('/vault')
// `activity` keeps the app unlocked while the user types. `resume` lets them move between the pages without a prompt on each.
export const session = createSession({ ...ceremony, remote, activity: document, resume: 10 * 60_000 })

export const nameOf = (record) => record?.username || 'Your account'

/** If the first passkey has it, a later one without it would show the keys to a sync provider for the first time. */
export function hasExtraProtection() {
  const { identities, localID } = session.getState()
  return identities[localID]?.passkeys[0].protection === 'prf'
}
