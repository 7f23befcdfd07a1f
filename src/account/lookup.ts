// What a device that lacks an identity's record asks of a remote. It stores nothing.
import { throwIfCancelled } from '../errors.js'
import type { LockKey } from '../keys/lock-key.js'
import { anyOf, ignore, unlessAborted, unlessCancelled, within } from '../platform/waiting.js'
import type { Identity } from '../records/record.js'
import { loadRemoteCode } from '../remote/failures.js'
import type { Remote } from '../remote/remote.js'
import { loadAccount } from './load.js'
import { RECORD_PATIENCE } from './patience.js'

/** What a remote says of some keys. */
export interface RemoteRecord {
  /** It may list no passkey. */
  record?: Identity
  /** The public keys that its notices name. */
  replacedBy: string[]
}

/** Gives as much as the remote tells within a few seconds. Only the signal makes it reject. */
export async function fetchRecord(remote: Remote, keys: LockKey, callerSignal: AbortSignal): Promise<RemoteRecord> {
  const done = new AbortController()
  const { signal, release } = anyOf(callerSignal, done.signal)
  const soon = <T>(work: Promise<T>) => within(RECORD_PATIENCE, work.catch(ignore), ignore)
  const reading = (await soon(unlessAborted(signal, loadAccount())))?.readRemoteRecord(remote, keys, signal)
  const [replacedBy = [], record] = reading ? await Promise.all([soon(reading.notices), soon(reading.record)]) : []
  done.abort()
  release()
  throwIfCancelled(callerSignal)
  return { replacedBy, record }
}

export async function fetchWrappedSeed(
  remote: Remote,
  locker: string,
  signal: AbortSignal
): Promise<string | undefined> {
  const { readWrappedSeed } = await unlessCancelled(signal, loadRemoteCode(loadAccount()))
  return readWrappedSeed(remote, locker, signal)
}
