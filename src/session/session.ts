import { invalid } from '../errors.js'
import { ASSERTION_RULES } from '../identity/authenticate.js'
import { changeRecords, marking } from '../identity/storage.js'
import type { LinkOptions } from '../link/link.js'
import { checkOptions } from '../platform/arguments.js'
import { ignore } from '../platform/waiting.js'
import { findRemains } from '../rotation/catch-up.js'
import { checkStoreNames } from '../rotation/stores.js'
import { checkName } from '../store/store.js'
import { authArguments, type AuthOptions } from '../sync/auth.js'
import { ADD_PASSKEY_RULES, REMOVE_PASSKEY_RULES, addPasskey, removePasskey } from '../sync/passkeys.js'
import { STORE_RULES } from '../sync/store.js'
import { watchActivity } from './activity.js'
import { createCore } from './core.js'
import type { Unlocked } from './holder.js'
import { offerFromSession } from './linking.js'
import { signIn, signUp, type Recovery } from './opening.js'
import { MOVING_RULES, ROTATE_RULES, catchUpFrom, rotate } from './rotating.js'
import type { SessionState } from './state.js'
import type { RecoverOptions, Session, SessionOptions } from './types.js'
import { openWorkspace, type Workspace } from './workspace.js'

const DEFAULT_LOCK_AFTER = 15 * 60_000

export function createSession(options?: SessionOptions): Session {
  const { lockAfter = DEFAULT_LOCK_AFTER, resume = 0, activity, ...defaults } = checkOptions(options, {
    ...ADD_PASSKEY_RULES, onAuthentication: 'function', lockAfter: 'duration', resume: 'duration', activity: 'any'
  })
  if (lockAfter === 0) throw invalid('options.lockAfter must be above 0. Infinity never locks.')
  const { remote } = defaults

  let workspace: Workspace | undefined
  const stopWatching = watchActivity(activity, () => core.touch())
  const core = createCore({ lockAfter, resume, onUnlocked: workspaceOf })

  function workspaceOf(unlocked: Unlocked): Workspace {
    if (workspace?.keys === unlocked.keys) return workspace
    workspace = openWorkspace(unlocked, remote, core)
    if (!unlocked.isRotating) void workspace.finishRotation(remote)
    return workspace
  }

  function withDefaults<T extends object>(given: T): typeof defaults & T {
    return { ...defaults, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) as T }
  }

  async function enrol(given: RecoverOptions | undefined, source?: Pick<Recovery, 'from'>): Promise<SessionState> {
    const { owner, ...own } = checkOptions(given, { ...ADD_PASSKEY_RULES, owner: 'any' })
    const [chosen, recovery] = [withDefaults(own), source && { ...source, owner }]
    const { provenance } = await core.run(chosen.signal, true, (signal, leftover) => signUp({ ...chosen, signal }, leftover, recovery))
    if (chosen.remote) await workspace?.introduce(provenance, chosen).then(core.refresh)
    return core.getState()
  }

  async function unlock(first?: string | AuthOptions, second?: AuthOptions): Promise<SessionState> {
    const [localID, given] = authArguments(first, second)
    const chosen = withDefaults(given)
    // Autofill may wait for hours, during which the lock screen must stay usable.
    const shown = chosen.mediation !== 'conditional'
    const { provenance } = await core.run(chosen.signal, shown, (signal) => signIn(localID, { ...chosen, signal }))
    if (remote) workspace?.follower().then(({ noteLocker }) => noteLocker(provenance)).catch(ignore)
    return core.getState()
  }

  const session: Omit<Session, 'keys' | 'formerKeys'> = {
    ready: core.ready,
    getState: core.getState,
    subscribe: core.subscribe,
    touch: core.touch,
    lock: core.lock,
    unlock,
    create: (given) => enrol(given),
    recover: (from, given) => enrol(given, { from }),
    store: async (name = 'default', given) => workspaceOf(core.use()).store(checkName(name), checkOptions(given, STORE_RULES)),
    async addPasskey(given) {
      const { keys, localID } = core.use()
      return addPasskey(localID, keys, withDefaults(checkOptions(given, ADD_PASSKEY_RULES))).finally(core.refresh)
    },
    async removePasskey(credentialID, given) {
      const { keys, localID } = core.use()
      return removePasskey(localID, credentialID, { remote, ...checkOptions(given, REMOVE_PASSKEY_RULES), keys }).finally(core.refresh)
    },
    async offerLink(given) {
      const unlocked = core.use()
      const chosen = withDefaults(authArguments(undefined, given)[1])
      return offerFromSession(unlocked, workspaceOf(unlocked), chosen as typeof chosen & LinkOptions)
    },
    async rotate(given) {
      const own = checkOptions(given, ROTATE_RULES)
      const chosen = withDefaults(own)
      // The session's default may strengthen the new keys' protection, but not weaken it.
      await rotate(core, workspaceOf, { ...chosen, protection: chosen.protection === 'prf' ? 'prf' : own.protection })
      return core.refresh().then(core.getState)
    },
    async catchUp(given) {
      const chosen = withDefaults(checkOptions(given, { ...ASSERTION_RULES, ...MOVING_RULES, remote: 'remote', from: 'any' }))
      return catchUpFrom(core, workspaceOf(core.use()), chosen)
    },
    remains: async (given) => findRemains(workspaceOf(core.use()).successor(), checkStoreNames(checkOptions(given, { stores: 'any' }).stores)),
    async dismissNotice() {
      const unlocked = core.use()
      const { replacedBy, rival } = core.getState()
      const dismissed = replacedBy ?? rival
      if (dismissed) await changeRecords(marking(unlocked.localID, { mark: [['dismissed', dismissed]] })).then(core.refresh)
      workspaceOf(unlocked).syncAll()
    },
    dispose() {
      stopWatching()
      core.dispose()
    }
  }
  // Not enumerable, so that copying or logging the session neither throws nor counts as a use.
  return Object.defineProperties(session, {
    keys: { get: () => core.use().keys },
    formerKeys: { get: () => Object.freeze(workspaceOf(core.use()).successor().formerKeys) }
  }) as Session
}
