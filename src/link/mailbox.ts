// Runs one side of the exchange against a remote, by polling.
import type { VaultError } from '../errors.js'
import { equal, type Bytes } from '../platform/bytes.js'
import { ignore, onAbort, pause, within } from '../platform/waiting.js'
import { isRefusal } from '../remote/failures.js'
import type { Remote } from '../remote/remote.js'
import { spaceOf, type Space } from '../remote/space.js'
import { ANSWER, GOODBYE, OPEN, openMessage, spaceFor, type Ending, type Side } from './messages.js'

const LIFETIME = 300_000
/** Polls are quick just after news, and slow down while a person takes their time. */
const POLL_INTERVAL = { least: 300, most: 2500, shareOfQuiet: 0.1 }
/** How long the remote may go on failing, and how long the last word and the tidying up may each take. */
const PATIENCE = 20_000
/** For how many polls a message may stay unreadable or missing. */
const MAX_UNREADABLE = 12
/** How long the outcome waits for the last word and the tidying up. After that they go on in the background. */
const PARTING_WAIT = 4000
/** A mailbox has five messages, so a listing with many more is not worth reading. */
const MAX_MESSAGES = 16

export interface Rules<S extends Side> {
  hears: (side: S, name: string, content: Bytes) => S
  end: (side: S, ending: Exclude<Ending, 'linked'>) => S
  /**
   * Only the offerer has it, as only it deletes the mailbox: after the ending, whether there is no more to wait for.
   */
  mayClear?: (side: S) => boolean
}

export interface Mailbox<S extends Side> {
  state: () => S
  /** Applies a step, and sends its messages without delay. */
  step: (change: (side: S) => S) => void
  /** Resolves when a poll has gone well and `reached` holds, or when all is over. */
  until: (reached: (side: S) => unknown) => Promise<void>
  /** Resolves when the exchange has ended. Gives the remote's failure, if that is what ended it. */
  over: Promise<VaultError | undefined>
}

export function runMailbox<S extends Side>(
  remote: Remote,
  initial: S,
  rules: Rules<S>,
  signal: AbortSignal
): Mailbox<S> {
  const address = spaceFor(initial.secret)
  const [wall, steady] = [Date.now(), performance.now()]
  const waiters = new Map<() => void, (side: S) => unknown>()
  const delivered = new Map<string, Bytes>()
  const settled = new Set<string>()
  const strikes = { failing: 0, unreadable: 0 }
  let side = initial
  let failingSince = 0
  let quietSince = steady
  let failure: VaultError | undefined
  let wake = new AbortController()
  const active = new AbortController()

  function step(change: (side: S) => S): void {
    // The wall clock counts sleep, and the steady one counts on when the wall clock is set back.
    const isLate = Math.max(Date.now() - wall, performance.now() - steady) >= LIFETIME
    const before = side
    side = change(isLate ? rules.end(side, 'expired') : side)
    if (side !== before) {
      quietSince = performance.now()
      wake.abort()
    }
    if (side.ending) active.abort()
  }

  /** Sends what the mailbox lacks, and reads what is new in it. Gives whether all was in order. */
  async function poll(space: Space): Promise<boolean> {
    const listed = (await space.list()).sort()
    // Nothing is written to a mailbox that is gone.
    if (!rules.mayClear && !listed.includes(OPEN) && !await space.get(OPEN)) {
      // Once it has been seen, the offerer gets a moment to refill it.
      return delivered.size > 0 && strikes.unreadable < MAX_UNREADABLE / 2 ? false : expire()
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
      if (strikes.failing === 0) failingSince = performance.now()
      let latest: VaultError | undefined
      try {
        strikes.unreadable = await poll(space) ? 0 : strikes.unreadable + 1
        strikes.failing = 0
        if (strikes.unreadable === 0) {
          for (const [resolve, reached] of waiters) if (!side.ending && reached(side)) resolve()
        }
      } catch (error) {
        latest = error as VaultError
        const isHopeless = isRefusal(latest) || performance.now() - failingSince >= PATIENCE
        // One failure is never enough, as the page may have been frozen during it.
        if (!side.ending && ++strikes.failing > 1 && isHopeless) failure = latest
      }
      step((current) => {
        if (failure) return rules.end(current, 'cancelled')
        return strikes.unreadable === MAX_UNREADABLE ? rules.end(current, 'tampered') : current
      })
      await (latest?.retryAfter ? pause(latest.retryAfter, active.signal) : pause(interval(), wake.signal))
    }
  }

  function interval(): number {
    const { least, most, shareOfQuiet } = POLL_INTERVAL
    const quiet = strikes.unreadable > 0 ? 0 : performance.now() - quietSince
    return Math.min(Math.max(quiet * shareOfQuiet, least), most)
  }

  /** Gives whether the other side has been told, and nothing more is to be heard. */
  async function part(space: Space, isRetry: boolean): Promise<boolean> {
    const written = Object.keys(side.outbox)
    if (written.length === 0) return true
    if (rules.mayClear) return await poll(space) && rules.mayClear(side)
    // An earlier try may have arrived after all, and the mailbox be gone.
    return (isRetry && !await space.get(OPEN)) || deliver(space, written)
  }

  /** Gives whether the mailbox is gone. A joiner writes only while our messages are there, so they go first. */
  async function clear(space: Space): Promise<boolean> {
    const remove = (names: string[]) =>
      Promise.all(names.map((name) => space.delete(name).then(() => true, () => false)))
    const ours = await remove(Object.keys(side.outbox))
    const joiners = (await space.list()).filter((name) => [ANSWER, GOODBYE].includes(name.slice(0, 2)))
    const theirs = await remove(joiners.slice(0, MAX_MESSAGES))
    return [...ours, ...theirs].every(Boolean) && joiners.length <= MAX_MESSAGES
  }

  async function keepTrying(work: (space: Space, isRetry: boolean) => Promise<boolean>): Promise<void> {
    const controller = new AbortController()
    const { signal } = controller
    const space = spaceOf(remote, address, signal)

    async function repeat(): Promise<void> {
      for (let tries = 1; !signal.aborted; tries++) {
        if (await work(space, tries > 1).catch(isRefusal)) return
        await pause(100 * tries, signal)
      }
    }

    // A remote that has been failing for long gets only a short last chance.
    await within(failure ? PARTING_WAIT / 4 : PATIENCE, repeat(), ignore)
    controller.abort()
  }

  async function run(): Promise<VaultError | undefined> {
    const stopListening = onAbort(signal, () => step((current) => rules.end(current, 'cancelled')))
    // For a request that hangs.
    void pause(LIFETIME, active.signal).then(() => step((current) => rules.end(current, 'expired')))
    await exchange()
    stopListening()
    await within(PARTING_WAIT, keepTrying(part).then(() => rules.mayClear ? keepTrying(clear) : undefined), ignore)
    return failure
  }

  const over = run()
  return {
    state: () => side,
    step,
    until: (reached) =>
      Promise.race([new Promise<void>((resolve) => waiters.set(resolve, reached)), over.then(ignore)]),
    over
  }
}
