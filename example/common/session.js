import { createSession, httpRemote } from 'passkey-vault'
import { ceremony } from './passkeys.js'

export const remote = httpRemote('/vault')
export const session = createSession({
  ...ceremony,
  remote,
  // Typing keeps the app unlocked, and moving between its pages takes no prompt.
  activity: document,
  resume: 10 * 60_000,
  // Each new passkey is tried once, and whoever finds the app unlocked can't add their own.
  confirm: true,
  proveOwner: true
})

export const nameOf = (record) => record?.username || 'Your account'

/** If so, the library gives it to every later passkey too, and there is nothing to choose. */
export function hasExtraProtection() {
  const { identities, localID } = session.getState()
  return identities[localID]?.passkeys.every(({ protection }) => protection === 'prf')
}
