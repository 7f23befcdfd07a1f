import { get } from 'idb-keyval'
import { isObject } from '../platform/arguments.js'
import { database, mayExist } from '../platform/database.js'
import { ignore, within } from '../platform/waiting.js'

const READ_LIMIT = 2000
const DEFAULT_DATABASE = 'keyval-store'
const defaultStore = /* @__PURE__ */ database(DEFAULT_DATABASE, 'keyval', { isForeign: true })

/**
 * What `@bicycle-codes/webauthn-keys` left in idb-keyval's default store, unchecked. It is only ever read.
 * Undefined if it can't be: other code uses that database too, and its trouble must not become ours.
 */
export async function legacyEntries(): Promise<Map<string, unknown> | undefined> {
  if (!await mayExist(DEFAULT_DATABASE)) return new Map()
  const reading = get<unknown>('local-identities', defaultStore.run).then(
    (all) => new Map(isObject(all) ? Object.entries(all) : []),
    // Without the store, the database is some other code's.
    ({ cause }: { cause?: Error }) => cause?.name === 'NotFoundError' ? new Map<string, unknown>() : undefined
  )
  return within(READ_LIMIT, reading, ignore)
}
