import type { Follower } from '../account/follower.js'
import { readDigits } from '../link/code.js'
import { makeOffer, type LinkOffer } from '../link/offer.js'
import type { LinkOptions } from '../link/sides.js'
import type { AuthOptions } from '../passkeys/auth.js'
import { anyOf, ignore, pause } from '../platform/waiting.js'
import type { Unlocked } from './holder.js'
import { proveOwner } from './ways-in.js'
import type { Workspace } from './workspace.js'

/** For so long after a link, the record is read this often, so that the new passkey shows without delay. */
const WATCH = { times: 60, interval: 3000 }

/** An offer whose `confirm` also takes a passkey, so that whoever finds the device unlocked can't link their own. */
export async function offerFromSession(
  unlocked: Unlocked,
  workspace: Workspace,
  options: LinkOptions & AuthOptions
): Promise<LinkOffer> {
  const offer = await makeOffer(unlocked.keys, { remote: options.remote, signal: options.signal })
  const ended = new AbortController()
  offer.done.catch(ignore).finally(() => ended.abort()).catch(ignore)
  offer.done.then(workspace.follower).then(watchForPasskey).catch(ignore)

  return {
    ...offer,
    async confirm(typed) {
      const digits = readDigits(typed)
      if (ended.signal.aborted) return offer.confirm(digits)
      const { signal, release } = anyOf(ended.signal, options.signal)
      try {
        await proveOwner(unlocked, { ...options, signal })
      } catch (error) {
        // If the offer has ended meanwhile, its own error is the one to give.
        if (signal.aborted) await offer.done
        throw error
      } finally {
        release()
      }
      return offer.confirm(digits)
    }
  }
}

async function watchForPasskey({ read, flush, replica }: Follower): Promise<void> {
  const before = (await read()).passkeys.size
  for (let i = 0; i < WATCH.times && (await read()).passkeys.size === before; i++) {
    await pause(WATCH.interval, replica.closed)
    await flush().catch(ignore)
  }
}
