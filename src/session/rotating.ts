// Replacing the keys, as a session runs it.
import { VaultError, aborted, throwIfCancelled } from '../errors.js'
import { namingLeftover } from '../identity/leftover.js'
import { marksIn } from '../identity/marks.js'
import type { Provenance } from '../identity/provenance.js'
import { withFormer } from '../identity/record.js'
import { changeRecords, marking, readSlot, readStored } from '../identity/storage.js'
import { assertUnlocked, stringify, wipe, type LockKey } from '../keys/lock-key.js'
import type { Rules } from '../platform/arguments.js'
import { notify } from '../platform/events.js'
import { anyOf, ignore, unlessAborted } from '../platform/waiting.js'
import { fromRecoveryPhrase } from '../recovery/phrase.js'
import { catchUp, type CaughtUp } from '../rotation/catch-up.js'
import { commitSuccessor, pullAll } from '../rotation/commit.js'
import { formerOpener, sealFormers } from '../rotation/formers.js'
import type { Report } from '../rotation/job.js'
import { postNotice, type PulledCounts } from '../rotation/old-spaces.js'
import { checkStoreNames } from '../rotation/stores.js'
import { authenticate, type AuthOptions } from '../sync/auth.js'
import { LEDGER } from '../sync/ledger.js'
import { ADD_PASSKEY_RULES, type AddPasskeyOptions } from '../sync/passkeys.js'
import type { RegistrationJSON } from '../webauthn/registration.js'
import type { Core } from './core.js'
import type { Unlocked } from './holder.js'
import { moveWhatIsLeft, proveOwner } from './opening.js'
import type { Workspace } from './workspace.js'

interface Moving {
  /** Stores that were opened without a session, and so are not on record. */
  stores?: readonly string[]
  /** `done` and `total` start again for each step and store. */
  onProgress?: Report
}

export interface RotateOptions extends AddPasskeyOptions, Moving {
  /** The recovery phrase, in place of a current passkey. */
  phrase?: string
  /** False leaves out whatever is on the remote and not on this device, a thief's changes included. */
  pull?: boolean
  /** Gets what the pull has changed here, and is awaited before the new passkey is made. Throwing stops the rotation. */
  onPulled?: (counts: PulledCounts[]) => unknown
}

export interface CatchUpOptions extends AuthOptions, Moving {
  /** Keys that this device rotated to at the same time. By default their passkey is asked for. */
  from?: LockKey
}

export const MOVING_RULES: Rules<Moving> = { stores: 'any', onProgress: 'function' }
export const ROTATE_RULES: Rules<RotateOptions> = {
  ...ADD_PASSKEY_RULES, ...MOVING_RULES, phrase: 'string', pull: 'boolean', onPulled: 'function'
}

/** Half-made passkeys of rotations that have had their proof and their pull, with the keys to be replaced. */
const begun = /* @__PURE__ */ new WeakMap<object, LockKey>()

export async function rotate(
  core: Core,
  workspaceOf: (unlocked: Unlocked) => Workspace,
  options: RotateOptions
): Promise<void> {
  const old = core.use()
  const { remote, pull = true } = options
  const stores = checkStoreNames(options.stores)
  const report: Report = (...progress) => notify(options.onProgress, ...progress)
  let registration: RegistrationJSON | undefined

  // The caller's signal counts only until the commit.
  const opened = await core.run(undefined, true, async (locking, leftover) => {
    const { signal, release } = anyOf(locking, options.signal)
    let proof: Provenance | undefined
    try {
      if (!options.finish || begun.get(options.finish) !== old.keys) {
        proof = await proveRight(old, { ...options, signal })
        const counts = remote && pull && await pullAll(old, stores, { remote, signal }, report)
        if (counts) await unlessAborted(signal, options.onPulled?.(counts))
      }
      const made = await commitSuccessor(old, { ...options, signal }, { stores, hasRemote: remote !== undefined, leftover, proof })
      registration = made.registration
      delete leftover.credentialID
      await core.handOver(locking)
      return { keys: made.keys, localID: made.localID, isRotating: true, unsaved: await moveWhatIsLeft(made, locking, report) }
    } catch (error) {
      if (leftover.unfinished) begun.set(leftover.unfinished, old.keys)
      throw namingLeftover(signal.aborted && !(error instanceof VaultError) ? aborted(signal) : error, leftover)
    } finally {
      release()
    }
  })

  const workspace = workspaceOf(opened)
  try {
    if (registration) await options.onRegistration?.(registration)
  } finally {
    await workspace.finishRotation(remote, report)
  }
}

async function proveRight(old: Unlocked, options: RotateOptions): Promise<Provenance | undefined> {
  if (options.phrase === undefined) return proveOwner(old, { ...options, publicKey: undefined, challenge: undefined })
  const keys = await fromRecoveryPhrase(options.phrase)
  wipe(keys)
  if (stringify(keys) !== stringify(old.keys)) {
    throw new VaultError('KEY_MISMATCH', "This is another identity's recovery phrase.")
  }
  return undefined
}

export async function catchUpFrom(core: Core, workspace: Workspace, options: CatchUpOptions): Promise<CaughtUp> {
  const { remote } = options
  const stores = checkStoreNames(options.stores)
  if (options.from !== undefined) assertUnlocked(options.from)
  const { signal, release } = anyOf(workspace.closed, options.signal)
  const reach = remote && { remote, signal }
  try {
    const { value } = await readSlot(workspace.successor().localID)
    const successors = marksIn(value, 'replacedBy')
    if (marksIn(value, 'rotatedTo').length > 0 || (options.from && successors.includes(stringify(options.from)))) {
      throw underOldKeys()
    }
    const sibling = options.from ?? await askForSibling(workspace, { ...options, signal })
    if (sibling) await addFormer(workspace, sibling).finally(() => sibling === options.from || wipe(sibling))
    // The former seeds may not have arrived yet.
    if (remote) await (await workspace.follower()).flush(signal)
    await core.refresh()
    const successor = workspace.successor()
    const joined = successor.formerKeys.find((keys) => sibling && stringify(keys) === stringify(sibling))
    if (reach && joined) await postNotice(joined, LEDGER, stringify(workspace.keys), reach).catch(ignore)
    throwIfCancelled(signal)
    return await catchUp(successor, stores, reach, (...progress) => notify(options.onProgress, ...progress))
  } finally {
    release()
  }
}

/** Catching up the wrong way round would store the new seed under the old one. */
function underOldKeys(): VaultError {
  return new VaultError('CONFLICT', 'These keys have been replaced. Unlock with the new passkey, and then catch up.')
}

/** If this device has rotated too, but to other keys than those that are unlocked, it asks for their passkey. */
async function askForSibling(workspace: Workspace, options: AuthOptions): Promise<LockKey | undefined> {
  const { keys, formerKeys } = workspace.successor()
  const ours = [keys, ...formerKeys].map(stringify)
  const { records } = await readStored()
  const idOf = (publicKey: string) => [...records].find(([, record]) => record.publicKey === publicKey)?.[0]
  const rotatedFrom = async (publicKey: string) => {
    const localID = idOf(publicKey)
    return localID === undefined ? [] : marksIn((await readSlot(localID)).value, 'rotatedTo')
  }

  let [sibling] = (await Promise.all(ours.map(rotatedFrom))).flat().filter((publicKey) => !ours.includes(publicKey) && idOf(publicKey))
  // The newest of its rotations holds the others.
  for (let next = sibling; next && idOf(next); [next] = await rotatedFrom(next)) sibling = next
  if (!sibling) return undefined
  return (await authenticate(idOf(sibling), { ...options, onAuthentication: undefined })).keys
}

async function addFormer(workspace: Workspace, sibling: LockKey): Promise<void> {
  const { keys, localID, formerKeys } = workspace.successor()
  const known = [keys, ...formerKeys].map(stringify)
  const stored = [...(await readStored()).records].filter(([, { publicKey }]) => publicKey === stringify(sibling))
  const itsFormers = formerOpener(sibling)(stored.flatMap(([, { former = [] }]) => former)).map((former) => former.keys)
  if (itsFormers.some((former) => stringify(former) === stringify(keys))) throw underOldKeys()
  const added = [sibling, ...itsFormers].filter((one) => !known.includes(stringify(one)))
  const boxes = sealFormers(keys, added, workspace.formers()[0]?.number)
  await changeRecords(
    { localID, change: ({ record }) => record && withFormer(record, boxes), amendments: { mark: [['dismissed', stringify(sibling)]] } },
    ...stored.filter(([id]) => id !== localID).map(([id]) => marking(id, { mark: [['replacedBy', stringify(keys)]] }))
  )
}
