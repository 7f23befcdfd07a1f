// What is left to do once a rotation has been committed. It is stored with the new record, on this device only,
// and each step can be repeated, so the next unlock finishes whatever a failure or a reload has cut short.
import { marksIn, type Mark } from '../identity/marks.js'
import { changeRecords, marking, readSlot } from '../identity/storage.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { exclusively } from '../platform/exclusive.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import { spaceOf } from '../remote/space.js'
import { mayHaveReplica } from '../store/replica.js'
import { LEDGER, entryFor } from '../sync/ledger.js'
import { emptyLocker } from '../sync/locker.js'
import { withFollower } from '../sync/passkeys.js'
import { openUnder, sealUnder } from './formers.js'
import { deleteMoved, noteReplaced, postNotice } from './old-spaces.js'
import { isVersioned, ledgerOf, storeNames, syncStore, withReplica, type Reach } from './stores.js'
import { isDamaged, transfer, type OnStep } from './transfer.js'

export interface Job {
  /** The former public key. */
  from: string
  stores: string[]
  hasRemote: boolean
  /** Set once the stores have moved on this device: those that were emptied, and whose packs may go. */
  moved?: string[]
  /** Notices that the user had dismissed before. */
  dismissed: string[]
}

export interface Successor {
  keys: LockKey
  localID: string
  formerKeys: readonly LockKey[]
}

export type Step = 'pull' | 'move' | 'send'
export type Report = (done: number, total: number, stage: { step: Step, store: string }) => void

export function jobMark(keys: LockKey, job: Job): Mark {
  return ['job', sealUnder(keys, 'job', toUTF8(JSON.stringify(job)))]
}

export async function jobsOf({ keys, localID }: Omit<Successor, 'formerKeys'>): Promise<[box: string, job: Job][]> {
  return marksIn((await readSlot(localID)).value, 'job').flatMap((box) => {
    const plaintext = openUnder(keys, 'job', box)
    return plaintext ? [[box, parseJSONBytes(plaintext) as Job]] : []
  })
}

/** Moves the stores to the new keys, on this device. */
export function moveStores(successor: Successor, signal: AbortSignal, report?: Report): Promise<void> {
  const { keys, localID } = successor
  return eachJob(successor, 'move', signal, async (job, old, box) => {
    if (job.moved) return
    const present: string[] = []
    // A store may have been opened for the first time while the passkey prompt was up.
    for (const name of await storeNames(job.stores, old)) if (await mayHaveReplica(old, name)) present.push(name)
    for (const name of present) await withReplica(old, name, false, (from) => noteReplaced(from, stringify(keys)))

    const moved: string[] = []
    for (const name of present) {
      const { emptied } = await withReplica(old, name, false, async (from) => {
        // A damaged store is kept, and only version records tell later which of its values have been moved.
        const needsVersions = job.hasRemote || await isVersioned(from) || await isDamaged(from)
        const onStep: OnStep = (done, total) => report?.(done, total, { step: 'move', store: name })
        return withReplica(keys, name, needsVersions, (to) => transfer(from, to, 'whole', onStep))
      })
      if (emptied) moved.push(name)
    }
    await withFollower(keys, localID, undefined, async ({ add }) => {
      for (const name of present) await add(entryFor('store', name))
    })
    const next = job.hasRemote ? [jobMark(keys, { ...job, stores: present, moved })] : []
    await changeRecords(marking(localID, { unmark: [['job', box]], mark: next }))
  })
}

/**
 * Sends the new record and stores, tells the old spaces, and only then deletes there. It fails only if the sending
 * does.
 */
export function finishOnRemote(successor: Successor, reach: Reach, report?: Report): Promise<void> {
  const { keys, localID } = successor
  return eachJob(successor, 'send', reach.signal, async (job, old, box) => {
    if (!job.moved) return
    const sending = sendAll(successor, job, reach, report)
    const isSent = await sending.then(() => true, () => false)
    // While a later rotation has not moved its stores, this one's data is in them, and has not been sent.
    const isSafe = isSent && (await jobsOf(successor)).every(([, { moved }]) => moved)
    let isWhole = isSafe

    for (const name of [LEDGER, ...job.stores]) {
      try {
        const named = await postNotice(old, name, stringify(keys), reach)
        await noteRivals(successor, named.filter((by) => !job.dismissed.includes(by)))
        if (isSafe && name === LEDGER) await emptyLockers(old, reach)
        if (isSafe && (name === LEDGER || job.moved.includes(name))) await deleteMoved(old, name, reach)
      } catch {
        // A thief can make an old space fail for good. It is tried again at the next unlock.
        isWhole = false
      }
    }
    if (isWhole) await changeRecords(marking(localID, { unmark: [['job', box]] }))
    await sending
  })
}

/** Every upload is read back before it counts. */
async function sendAll({ keys, localID }: Successor, job: Job, reach: Reach, report: Report | undefined): Promise<void> {
  await withFollower(keys, localID, reach.remote, ({ flush }) => flush(reach.signal))
  for (const store of job.stores) {
    await syncStore(keys, store, reach, (done, total = done) => report?.(done, total, { step: 'send', store }))
  }
}

async function noteRivals({ keys, localID, formerKeys }: Successor, named: string[]): Promise<void> {
  const ours = [keys, ...formerKeys].map(stringify)
  const known = marksIn((await readSlot(localID)).value, 'rival')
  const rivals = new Set(named.filter((by) => !ours.includes(by) && !known.includes(by)))
  if (rivals.size) await changeRecords(marking(localID, { mark: [...rivals].map((by) => ['rival', by]) }))
}

async function emptyLockers(old: LockKey, { remote, signal }: Reach): Promise<void> {
  for (const address of (await ledgerOf(old)).lockers.values()) await emptyLocker(spaceOf(remote, address, signal))
}

/** One tab at a time. Each step has a lock of its own, so that an unlock never waits for another tab's network. */
function eachJob(
  successor: Successor,
  step: Step,
  signal: AbortSignal,
  work: (job: Job, old: LockKey, box: string) => Promise<void>
): Promise<void> {
  if (successor.formerKeys.length === 0) return Promise.resolve()
  return exclusively(`passkey-vault/rotation/${step}/${successor.localID}`, signal, async () => {
    for (const [box, job] of await jobsOf(successor)) {
      const old = successor.formerKeys.find((keys) => stringify(keys) === job.from)
      if (old) await work(job, old, box)
    }
  })
}
