// The stored records, kept up to date for the session's state.
import type { VaultError } from '../errors.js'
import { onPageRestored, openChannel } from '../platform/events.js'
import { putBack } from '../records/changes.js'
import type { Identity } from '../records/record.js'
import { RECORDS_CHANNEL, onCleared, readStored } from '../records/storage.js'
import type { Records } from './flags.js'
import { deepFreeze } from './state.js'

export interface Identities {
  /** Undefined until storage has been read. It is a new object only when something has changed. */
  all: () => Readonly<Record<string, Identity>> | undefined
  /** The same, with their marks. */
  stored: () => Records
  /** It never rejects. */
  refresh: () => Promise<void>
  close: () => void
}

interface Watcher {
  /** Follows changes that others make. After `refresh`, the caller knows anyway. */
  onChange: () => void
  onFailure: (error: VaultError) => void
  /** The localID that is unlocked. Its record is saved again if the browser clears it, as a passkey may need it. */
  inUse: () => string | undefined
}

export function watchIdentities({ onChange, onFailure, inUse }: Watcher): Identities {
  let all: Record<string, Identity> | undefined
  let stored: Records = { records: new Map(), values: new Map() }
  const reads = { begun: 0, applied: 0 }

  async function refresh(): Promise<void> {
    const read = ++reads.begun
    try {
      const latest = await readStored()
      if (read < reads.applied) return
      reads.applied = read
      stored = latest
      const found = Object.fromEntries(latest.records)
      if (JSON.stringify(found) !== JSON.stringify(all)) all = deepFreeze(found)
    } catch (error) {
      onFailure(error as VaultError)
    }
  }

  const follow = () => void refresh().then(onChange)
  const channel = openChannel(RECORDS_CHANNEL, follow)
  const listeners = [onPageRestored(follow), onCleared(() => void saveAgain().catch(onFailure).then(follow))]

  async function saveAgain(): Promise<void> {
    const localID = inUse()
    const record = localID === undefined ? undefined : stored.records.get(localID)
    if (record) await putBack(localID as string, stored.values.get(localID as string) ?? record)
  }

  return {
    all: () => all,
    stored: () => stored,
    refresh,
    close() {
      channel.close()
      listeners.forEach((stopListening) => stopListening())
    }
  }
}
