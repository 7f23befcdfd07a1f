// Runs one side of the exchange against a remote, by polling.
import type { VaultError } from '../errors.js'
import { equal, type Bytes } from '../platform/bytes.js'
import { ignore, onAbort, pause, within } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import { spaceOf, type Space } from '../remote/space.js'
import { ANSWER, GOODBYE, OPEN, openMessage, spaceFor, type Ending, type Side } from './messages.js'

const LIFETIME = 300_000
const POLL_INTERVAL = 300
/** How long the remote may go on failing, and a message stay unreadable or missing, in polls. */
const PATIENCE = { failing: 60, unreadable: 12 }
/** How long the last word and the tidying up may each take. */
const PARTING_LIMIT = 2500
/** A mailbox has five messages, so a listing with many more is not worth reading. */
const MAX_MESSAGES = 16

export interface Rules<S extends Side> {
  hears: (side: S, name: string, content: Bytes) => S
  end: (side: S, ending: Exclude<Ending, 'linked'>) => S
  /** After the ending, whether there is nothing more to wait for. */
  isOver: (side: S) => boolean
  /** Only the offerer deletes the mailbox. */
  owns: boolean
}

export interface Mailbox<S extends Side> {
  state: () => S
  /** Applies a step, and sends its messages without delay. */
  step: (change: (side: S) => S) => void
  /** Resolves when a poll has gone well and `reached` holds, or when all is over. */
  until: (reached: (side: S) => unknown) => Promise<void>
  /** Resolves when no timer or request is left. Gives the remote's failure, if that is what ended it. */
  over: Promise<VaultError | undefined>
}

export function runMailbox<S extends Side>(remote: Remote, initial: S, rules: Rules<S>, signal: AbortSignal): Mailbox<S> {
  const address = spaceFor(initial.secret)
  const [wall, steady] = [Date.now(), performance.now()]
  const waiters = new Map<() => void, (side: S) => unknown>()
  const delivered = new Map<string, Bytes>()
  const settled = new Set<string>()
  const strikes = { failing: 0, unreadable: 0 }
  let side = initial
  let failure: VaultError | undefined
  let wake = new AbortController()
  const active = new AbortController()

  function step(change: (side: S) => S): void {
    // The wall clock counts sleep, and the steady one counts on when the wall clock is set back.
    const isLate = Math.max(Date.now() - wall, performance.now() - steady) >= LIFETIME
    const before = side
    side = change(isLate ? rules.end(side, 'expired') : side)
    if (side !== before) wake.abort()
    if (side.ending) active.abort()
  }

  /** Sends what the mailbox lacks, and reads what is new in it. Gives whether all was in order. */
  async function poll(space: Space): Promise<boolean> {
    const listed = (await space.list()).sort()
    // Nothing is written to a mailbox that is gone.
    if (!rules.owns && !listed.includes(OPEN) && !await space.get(OPEN)) {
      // Once it has been seen, the offerer gets a moment to refill it.
      return delivered.size > 0 && strikes.unreadable < PATIENCE.unreadable / 2 ? false : expire()
    }
    let inOrder = await deliver(space, listed)
    for (const name of listed.filter((name) => !(name in side.outbox) && !settled.has(name)).slice(0, MAX_MESSAGES)) {
      const message = await space.get(name)
      const content = message && openMessage(side.secret, name, message)
      inOrder &&= content !== undefined
      if (!content) continue
      settled.add(name)
      step((current) => rules.hears(current, name, content))
    }
    return await deliver(space, Object.keys(side.outbox)) && inOrder
  }

  async function deliver(space: Space, listed: string[]): Promise<boolean> {
    for (const [name, message] of Object.entries(side.outbox)) {
      if (delivered.get(name) === message && listed.includes(name)) continue
      await space.put(name, message)
      const stored = await space.get(name)
      if (!stored || !equal(stored, message)) return false
      delivered.set(name, message)
    }
    return true
  }

  function expire(): boolean {
    step((current) => ({ ...rules.end(current, 'expired'), outbox: {} }))
    return true
  }

  async function exchange(): Promise<void> {
    const space = spaceOf(remote, address, active.signal)
    while (!side.ending) {
      wake = new AbortController()
      try {
        strikes.unreadable = await poll(space) ? 0 : strikes.unreadable + 1
        strikes.failing = 0
        if (strikes.unreadable === 0) for (const [resolve, reached] of waiters) if (!side.ending && reached(side)) resolve()
      } catch (error) {
        if (!side.ending && ++strikes.failing === PATIENCE.failing) failure = error as VaultError
      }
      step((current) => {
        if (failure) return rules.end(current, 'cancelled')
        return strikes.unreadable === PATIENCE.unreadable ? rules.end(current, 'tampered') : current
      })
      await pause(POLL_INTERVAL, wake.signal)
    }
  }

  async function part(space: Space, parting: AbortSignal): Promise<void> {
    while (!parting.aborted && Object.keys(side.outbox).length > 0) {
      const isTold = await (rules.owns ? poll(space) : deliver(space, Object.keys(side.outbox))).catch(ignore)
      if (isTold && rules.isOver(side)) return
      await pause(POLL_INTERVAL / 3, parting)
    }
  }

  async function clear(space: Space): Promise<void> {
    const joiners = (await space.list()).filter((name) => [ANSWER, GOODBYE].includes(name.slice(0, 2)))
    for (const name of [...Object.keys(side.outbox), ...joiners]) await space.delete(name)
  }

  async function briefly(work: (space: Space, signal: AbortSignal) => Promise<void>): Promise<void> {
    const controller = new AbortController()
    await within(PARTING_LIMIT, work(spaceOf(remote, address, controller.signal), controller.signal).catch(ignore), ignore)
    controller.abort()
  }

  async function run(): Promise<VaultError | undefined> {
    const stopListening = onAbort(signal, () => step((current) => rules.end(current, 'cancelled')))
    // For a request that hangs.
    void pause(LIFETIME, active.signal).then(() => step((current) => rules.end(current, 'expired')))
    await exchange()
    stopListening()
    await briefly(part)
    if (rules.owns) await briefly(clear)
    return failure
  }

  const over = run()
  return {
    state: () => side,
    step,
    until: (reached) => Promise.race([new Promise<void>((resolve) => waiters.set(resolve, reached)), over.then(ignore)]),
    over
  }
}
