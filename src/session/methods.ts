// A session's methods, in three groups. Each checks its arguments, and hands the work on.
import { ASSERTION_RULES } from '../passkeys/auth.js'
import { changeRecords, marking } from '../records/storage.js'
import type { LinkOptions } from '../link/link.js'
import { checkOptions } from '../platform/arguments.js'
import { ignore } from '../platform/waiting.js'
import { findRemains } from '../rotation/remains.js'
import { checkStoreNames } from '../rotation/stores.js'
import { checkName } from '../store/local-store.js'
import { authArguments, type AuthOptions } from '../passkeys/old-auth.js'
import { ADD_PASSKEY_RULES, REMOVE_PASSKEY_RULES, addPasskey, removePasskey } from '../passkeys/old-passkeys.js'
import { STORE_RULES } from '../store/store.js'
import { catchUpFrom, onceConfirmed } from './catch-up.js'
import type { Context } from './context.js'
import { offerFromSession } from './link.js'
import { proveOwner, signIn, signUp } from './ways-in.js'
import type { Recovery } from './recovery.js'
import { MOVING_RULES, ROTATE_RULES, rotate } from './rotation.js'
import type { SessionState } from './state.js'
import type { RecoverOptions, Session } from './types.js'

/** The ways to get the keys. */
export function waysIn(context: Context): Pick<Session, 'create' | 'recover' | 'unlock'> {
  const { core, defaults, withDefaults, latestWorkspace } = context

  async function enrol(given: RecoverOptions | undefined, source?: Pick<Recovery, 'from'>): Promise<SessionState> {
    const { owner, onFound, ...own } = checkOptions(given, { ...ADD_PASSKEY_RULES, owner: 'any', onFound: 'function' })
    const chosen = withDefaults(own)
    const recovery = source && { ...source, owner, onFound }
    const opened = await core.run(chosen.signal, true, (signal, leftover) => signUp({ ...chosen, signal }, leftover, recovery))
    if (chosen.remote) await latestWorkspace()?.introduce(opened.provenance, chosen).then(core.refresh)
    return core.getState()
  }

  async function unlock(first?: string | AuthOptions, second?: AuthOptions): Promise<SessionState> {
    const [localID, given] = authArguments(first, second)
    const chosen = withDefaults(given)
    // Autofill may wait for hours, during which the lock screen must stay usable.
    const shown = chosen.mediation !== 'conditional'
    const opened = await core.run(chosen.signal, shown, (signal) => signIn(localID, { ...chosen, signal }))
    if (defaults.remote) {
      latestWorkspace()?.follower().then(async ({ noteLocker, noteUse }) => {
        await Promise.all([noteLocker(opened.provenance), noteUse(opened.passkey)])
      }).catch(ignore)
    }
    return core.getState()
  }

  return { unlock, create: (given) => enrol(given), recover: (from, given) => enrol(given, { from }) }
}

/** What can be done with the keys. */
export function uses(context: Context): Pick<Session, 'store' | 'addPasskey' | 'removePasskey' | 'offerLink'> {
  const { core, defaults, withDefaults, workspaceOf } = context
  return {
    async store(name = 'default', given?) {
      return workspaceOf(core.use()).store(checkName(name), checkOptions(given, STORE_RULES))
    },
    async addPasskey(given) {
      const unlocked = core.use()
      const rules = { ...ADD_PASSKEY_RULES, proveOwner: 'boolean' } as const
      const { proveOwner: mustProve, ...chosen } = withDefaults(checkOptions(given, rules))
      // A passkey that is being finished has had its proof.
      if (mustProve && !chosen.finish) await proveOwner(unlocked, chosen)
      return addPasskey(unlocked.localID, unlocked.keys, chosen).finally(core.refresh)
    },
    async removePasskey(credentialID, given) {
      const { keys, localID } = core.use()
      const chosen = { remote: defaults.remote, ...checkOptions(given, REMOVE_PASSKEY_RULES), keys }
      return removePasskey(localID, credentialID, chosen).finally(core.refresh)
    },
    async offerLink(given) {
      const unlocked = core.use()
      const chosen = withDefaults(authArguments(undefined, given)[1])
      return offerFromSession(unlocked, workspaceOf(unlocked), chosen as typeof chosen & LinkOptions)
    }
  }
}

/** Replacing the keys, and what follows from that. */
export function rotation(context: Context): Pick<Session, 'rotate' | 'catchUp' | 'remains' | 'dismissNotice'> {
  const { core, defaults, withDefaults, workspaceOf } = context
  return {
    async rotate(given) {
      const own = checkOptions(given, ROTATE_RULES)
      await rotate(context, withDefaults(own), own.protection)
      return core.getState()
    },
    async catchUp(given) {
      const chosen = withDefaults(checkOptions(given, { ...ASSERTION_RULES, ...MOVING_RULES, remote: 'remote', from: 'any' }))
      return catchUpFrom(core, workspaceOf(core.use()), chosen)
    },
    async remains(given) {
      const workspace = workspaceOf(core.use())
      const { stores, remote = defaults.remote } = checkOptions(given, { stores: 'any', remote: 'remote' })
      const reach = remote && { remote, signal: workspace.closed }
      const found = await findRemains(workspace.successor(), checkStoreNames(stores), reach)
      return found.map((remains) => onceConfirmed(remains, workspace))
    },
    async dismissNotice() {
      const unlocked = core.use()
      const { replacedBy, rival } = core.getState()
      const dismissed = replacedBy ?? rival
      if (dismissed) await changeRecords(marking(unlocked.localID, { mark: [['dismissed', dismissed]] })).then(core.refresh)
      workspaceOf(unlocked).syncAll()
    }
  }
}
