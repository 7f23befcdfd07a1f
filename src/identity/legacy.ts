import { get } from 'idb-keyval'
import { isObject } from '../platform/arguments.js'
import { database, mayExist } from '../platform/database.js'

const DEFAULT_DATABASE = 'keyval-store'
const defaultStore = /* @__PURE__ */ database(DEFAULT_DATABASE, 'keyval')

/** What `@bicycle-codes/webauthn-keys` left in idb-keyval's default store, unchecked. It is only ever read. */
export async function legacyEntries(): Promise<Map<string, unknown>> {
  if (!await mayExist(DEFAULT_DATABASE)) return new Map()
  const all = await get<unknown>('local-identities', defaultStore.run).catch((error: Error) => {
    // The database is some other code's, with other stores.
    if ((error.cause as Error | undefined)?.name !== 'NotFoundError') throw error
  })
  return new Map(isObject(all) ? Object.entries(all) : [])
}
