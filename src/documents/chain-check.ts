// Checks a chain's links and signatures, without holding up the page and without doing so twice.
import { publicKeyFrom } from '../keys/public-key.js'
import { isSignedBy } from '../keys/signing.js'
import { fromBase64String } from '../platform/base64.js'
import { createPacer } from '../platform/pacing.js'
import { forged, type Entry, type SharedDocument } from './format.js'
import { commonLength, entryHash, signedEntry } from './membership.js'

/** About 20 MB at most. */
const MAX_REMEMBERED = 50_000

/** The last chain that was checked from its start, for each document, the most recently used last. It is all public. */
const checked = /* @__PURE__ */ new Map<string, Entry[]>()
let remembered = 0

/** `trusted` is a version that the caller has accepted before. */
export async function checkChain(doc: SharedDocument, trusted: SharedDocument | undefined): Promise<void> {
  const { membership, roles } = doc
  const key = keyOf(doc)
  const proven = commonLength(membership, checked.get(key) ?? [])
  const start = Math.max(proven, trusted && keyOf(trusted) === key ? commonLength(membership, trusted.membership) : 0)
  const pace = createPacer()

  for (let i = start; i < membership.length; i++) {
    const [before, entry] = [membership[i - 1], membership[i] as Entry]
    if (before && entry.previous !== entryHash(before)) throw forged('its membership entries do not link up')
    if (!isSignedBy(fromBase64String(entry.by), signedEntry(entry, before ? undefined : roles), fromBase64String(entry.signature))) {
      throw forged('the signature of a membership entry is wrong')
    }
    // Nobody could seal to a bad key, so one such member would stop every later version.
    publicKeyFrom(fromBase64String(entry.member))
    await pace()
  }
  // What only the caller vouches for is not remembered.
  if (start === proven) remember(key, proven < membership.length ? membership : undefined)
}

function remember(key: string, longer: Entry[] | undefined): void {
  const known = checked.get(key) ?? []
  // A copy, as the app may change the document that it gets back.
  const entries = longer?.map((entry) => ({ ...entry })) ?? known
  checked.delete(key)
  checked.set(key, entries)
  remembered += entries.length - known.length
  for (const [oldest, { length }] of checked) {
    if (remembered <= MAX_REMEMBERED || oldest === key) break
    checked.delete(oldest)
    remembered -= length
  }
}

function keyOf({ id, roles }: SharedDocument): string {
  return JSON.stringify([id, roles])
}
