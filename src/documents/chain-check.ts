// Checks a chain's links and signatures, without holding up the page and without doing so twice.
import { checkedPublicKey } from '../keys/public-key.js'
import { verifyPromptly } from '../keys/verifying.js'
import { fromBase64String } from '../platform/base64.js'
import { createPacer, nextTask } from '../platform/pacing.js'
import { MAX_CHAIN, forged, type Entry, type SharedDocument } from './format.js'
import { commonLength, entryHash, sameEntry, signedEntry } from './membership.js'
import type { RoleList } from './roles.js'

/** From this length on, one pass over a chain takes a few ms. */
const LONG_CHAIN = 2000

interface Checked {
  entry: Entry
  /** The JSON of the roles that its signature covers, if any. */
  roles: string | undefined
  hash: string
}

/** Entries whose signatures are right, by signature, the oldest first. They are all public. */
const checked = /* @__PURE__ */ new Map<string, Checked>()

/** `trusted` is a version that the caller has accepted before. What only it vouches for is not remembered. */
export async function checkChain(
  { membership, roles }: SharedDocument,
  trusted: SharedDocument | undefined
): Promise<void> {
  const hasSameRoles = trusted && JSON.stringify(trusted.roles) === JSON.stringify(roles)
  const start = hasSameRoles ? commonLength(membership, trusted.membership) : 0
  const pace = createPacer()
  let previous = start > 0 ? entryHash(membership[start - 1] as Entry) : undefined

  for (const entry of membership.slice(start)) {
    if (previous && entry.previous !== previous) throw forged('its membership entries do not link up')
    previous = await checkEntry(entry, previous ? undefined : roles)
    const pause = pace()
    if (pause) await pause
  }
}

/** Awaited between passes over a chain. It lets the page run if the chain is long. */
export function pauseFor(doc: Pick<SharedDocument, 'membership'> | undefined): Promise<void> | undefined {
  return doc && doc.membership.length > LONG_CHAIN ? nextTask() : undefined
}

/** Gives the entry's hash. */
async function checkEntry(entry: Entry, roleList: RoleList | undefined): Promise<string> {
  const roles = roleList && JSON.stringify(roleList)
  const known = checked.get(entry.signature)
  if (known && known.roles === roles && sameEntry(entry, known.entry)) return known.hash

  const signature = fromBase64String(entry.signature)
  if (!await verifyPromptly(fromBase64String(entry.by), signedEntry(entry, roleList), signature)) {
    throw forged('the signature of a membership entry is wrong')
  }
  // Nobody could seal to a bad key, so one such member would stop every later version.
  await checkedPublicKey(fromBase64String(entry.member))
  const hash = entryHash(entry)
  if (checked.size >= MAX_CHAIN) checked.delete(checked.keys().next().value as string)
  // A copy, as the app may change the document that it gets back.
  checked.set(entry.signature, { entry: { ...entry }, roles, hash })
  return hash
}
