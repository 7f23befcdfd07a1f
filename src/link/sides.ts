// What the device that offers a link and the one that joins it both need.
import { invalid, throwIfCancelled } from '../errors.js'
import { checkOptions } from '../platform/arguments.js'
import { ignore } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import type { Offerer } from './exchange.js'
import type { Mailbox } from './mailbox.js'
import { failureAfterSending, failureOf, wipeSide, type Side } from './messages.js'

export interface LinkOptions {
  /** Both devices must reach the same one. */
  remote: Remote
  signal?: AbortSignal
}

export function checkLinkOptions(options: LinkOptions): LinkOptions {
  const { remote, signal } = checkOptions(options, { remote: 'remote', signal: 'signal' })
  if (!remote) throw invalid('options.remote is missing. The two devices meet there.')
  throwIfCancelled(signal)
  return { remote, signal }
}

export async function outcomeOf<S extends Side & Pick<Offerer, 'sent'>>(mailbox: Mailbox<S>): Promise<void> {
  const failure = await mailbox.over
  const side = mailbox.state()
  wipeSide(side)
  if (side.ending === 'linked') return
  const error = failure ?? failureOf(side.ending ?? 'cancelled')
  throw side.sent ? failureAfterSending(error) : error
}

/** An app needn't await every promise that it is given. */
export function quiet<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore)
  return promise
}
