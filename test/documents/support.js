import { createDocument, grant } from 'passkey-vault'
import { fixedKeys } from '../support/checks.js'

const NAMES = ['owner', 'admin', 'admin2', 'writer', 'reader', 'outsider']
export const people = Object.fromEntries(
  await Promise.all(NAMES.map(async (name, i) => [name, await fixedKeys(i + 1)]))
)

/** A document with a member of each role. `options` go to the grants of `admin` and `writer`. */
export async function team(options) {
  const { owner, admin, admin2, writer, reader } = people
  let doc = await createDocument('first', owner)
  for (const [member, role, extra] of [
    [admin, 'admin', options], [admin2, 'admin'], [writer, 'write', options], [reader, 'read']
  ]) {
    doc = await grant(doc, member, role, owner, extra)
  }
  return doc
}

/** Stops the clock for one test. Gives the function that sets it. */
export function fakeClock(t, start) {
  const { now } = Date
  t.teardown(() => { Date.now = now })
  const set = (time) => { Date.now = () => time }
  set(start)
  return set
}
