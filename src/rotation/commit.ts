// A rotation up to its commit. Until that one write, nothing has changed but for what was pulled.
import { invalid, throwIfCancelled } from '../errors.js'
import { enrol, type CreateOptions } from '../identity/enrolment.js'
import { isUnderPRF, type Lineage } from '../identity/inheritance.js'
import type { Leftover } from '../identity/leftover.js'
import { marksIn } from '../identity/marks.js'
import { mergeInto } from '../identity/merging.js'
import type { Protection } from '../identity/protection.js'
import { provenanceOf, type Provenance } from '../identity/provenance.js'
import { withFormer } from '../identity/record.js'
import { changeRecords, checkStorage, marking, readSlot, readStored } from '../identity/storage.js'
import type { CreateResult } from '../identity/completion.js'
import { stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { LEDGER } from '../sync/ledger.js'
import { formerOpener, sealFormers } from './formers.js'
import { jobMark, jobsOf, type Report } from './job.js'
import { pullOld, type PulledCounts } from './old-spaces.js'
import { ledgerOf, storeNames, type Reach } from './stores.js'

export interface Predecessor {
  keys: LockKey
  localID: string
}

/** The record first, as it lists the stores. */
export async function pullAll(
  { keys }: Predecessor,
  given: string[],
  reach: Reach,
  report: Report
): Promise<PulledCounts[]> {
  await pullOld(keys, LEDGER, reach)
  const names = await storeNames(given, keys)
  const counts: PulledCounts[] = []
  for (const store of names) {
    counts.push({ store, ...await pullOld(keys, store, reach) })
    report(counts.length, names.length, { step: 'pull', store })
  }
  return counts
}

interface Plan {
  stores: string[]
  hasRemote: boolean
  leftover: Leftover
  /** The passkey with which the user has just proved who they are. */
  proof?: Provenance
}

/** Makes the new identity's passkey, and commits by storing its record. */
export async function commitSuccessor(old: Predecessor, options: CreateOptions, plan: Plan): Promise<CreateResult> {
  const { stores, hasRemote, leftover, proof } = plan
  // All that could fail is read first, so that the commit follows the passkey at once.
  await checkStorage()
  const [{ records }, { value }, ledger, earlierJobs] =
    await Promise.all([readStored(), readSlot(old.localID), ledgerOf(old.keys), jobsOf(old)])
  const record = records.get(old.localID)
  const formerKeys = [old.keys, ...formerOpener(old.keys)([...record?.former ?? [], ...ledger.former]).map(({ keys }) => keys)]
  const all = await storeNames([...stores, ...ledger.stores])
  const job = { from: stringify(old.keys), stores: all, hasRemote, dismissed: marksIn(value, 'dismissed') }
  const username = options.username || record?.username || ledger.names?.username || ''
  const names = { username, displayName: options.displayName || record?.displayName || ledger.names?.displayName || username }

  const labels = { username: labelled(names.username), displayName: labelled(names.displayName) }
  const predecessor = { keys: old.keys, records: record ? [record] : [], hasRemote }
  const protection = protectionAfter(predecessor, proof, options.protection)
  const made = await enrol({ ...options, ...labels, protection }, { leftover, predecessor })
  try {
    throwIfCancelled(options.signal)
    const successor = withFormer({ ...made.record, ...names }, sealFormers(made.keys, formerKeys))
    const jobs = [...earlierJobs.map(([, earlier]) => earlier), job].map((one) => jobMark(made.keys, one))
    await changeRecords(
      { localID: made.localID, change: (slot) => mergeInto(slot, successor), amendments: { mark: jobs } },
      marking(old.localID, { mark: [['rotatedTo', stringify(made.keys)]], unmark: earlierJobs.map(([box]) => ['job', box]) })
    )
    return { ...made, record: successor }
  } catch (error) {
    wipe(made.keys)
    throw error
  }
}

/** A thief can rewrite the record, so the passkeys that the user has just used count too. */
function protectionAfter(
  lineage: Lineage,
  proof: Provenance | undefined,
  chosen: Protection | undefined
): Protection | undefined {
  const used = [proof, lineage.keys && provenanceOf(lineage.keys)].map((passkey) => passkey?.kind)
  if (!isUnderPRF(lineage) && !used.some((kind) => kind === 'derived' || kind === 'wrapped')) return chosen
  const hasHandle = lineage.records.some(({ passkeys }) => passkeys.some(({ protection }) => protection === 'handle'))
  if (chosen === 'handle' && !hasHandle) {
    throw invalid("These keys have 'prf' protection, and their successor can't have less.")
  }
  return chosen ?? 'prf'
}

/** A passkey manager shows both passkeys, and the user must be able to tell which is the new one. */
function labelled(name: string): string {
  return `${name} (new keys ${new Date().toISOString().slice(0, 16).replace('T', ' ')})`.trim()
}
