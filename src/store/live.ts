// What views and edits share. They read only while subscribed, one read at a time, and close with their store.
import type { VaultError } from '../errors.js'
import { createObservable, type Observable } from '../platform/observable.js'
import { later, onAbort } from '../platform/waiting.js'
import type { StoreChange } from '../replica/changes.js'
import type { Replica } from '../replica/replica.js'
import type { FirstPull } from './first-pull.js'

const RETRY_AFTER = 3000

export interface LiveState {
  /** `'loading'` also while there is nothing to show and the first pull is under way. A lock makes it `'closed'`. */
  readonly status: 'loading' | 'ready' | 'closed'
  readonly error: VaultError | null
  /** This device has never finished a pull, so the remote may have more. */
  readonly incomplete?: true
}

/** The part that is a view's or an edit's own. */
export interface Subject<Fields> {
  concerns: (name: string) => boolean
  /**
   * Reads the names that have changed, or with none given, all. Its result takes over what was read, just before that
   * is shown, and gives whether there is anything.
   */
  read: (changed: ReadonlySet<string> | undefined) => Promise<() => boolean>
  fields: () => Fields & { error?: VaultError }
  drop: () => void
}

export interface Live<Fields> extends Pick<Observable<Fields & LiveState>, 'getState' | 'subscribe'> {
  /** Reads all again, if anyone is subscribed. */
  refresh: () => void
  /** Reads all again in any case, and rejects if that fails. */
  demand: () => Promise<void>
  publish: () => void
}

export type Follow = <Fields extends object>(subject: Subject<Fields>) => Live<Fields>

export function following(replica: Replica, firstPull: FirstPull): Follow {
  /** Held weakly, as an app never closes a view. */
  const closers = new Set<WeakRef<() => void>>()
  const collected = new FinalizationRegistry((closer: WeakRef<() => void>) => closers.delete(closer))
  onAbort(replica.closed, () => closers.forEach((closer) => closer.deref()?.()))

  return (subject) => {
    const live = createLive(replica, firstPull, subject)
    const closer = new WeakRef(live.close)
    closers.add(closer)
    collected.register(live.close, closer)
    return live
  }
}

function createLive<Fields extends object>(
  replica: Replica,
  firstPull: FirstPull,
  subject: Subject<Fields>
): Live<Fields> & { close: () => void } {
  let status: LiveState['status'] = 'loading'
  let failure: VaultError | null = null
  let incomplete = firstPull.getState().phase !== 'done'
  let subscribers = 0
  let stops: (() => void)[] = []
  let cancelRetry: (() => void) | undefined
  /** The read that has yet to begin. */
  let next: { changed: Set<string> | undefined, isDemanded: boolean } | undefined
  let reading = Promise.resolve()
  const observable = createObservable(stateNow())

  function stateNow(): Fields & LiveState {
    const fields = subject.fields()
    return { status, ...fields, error: fields.error ?? failure, ...(incomplete && { incomplete }) }
  }

  const publish = () => observable.publish(stateNow())

  function ask(names: readonly string[] | undefined, isDemanded = false): void {
    if (!next) reading = reading.then(readNext)
    next ??= { changed: new Set(), isDemanded }
    next.isDemanded ||= isDemanded
    if (!names) next.changed = undefined
    for (const name of names ?? []) next.changed?.add(name)
  }

  async function readNext(): Promise<void> {
    const { changed, isDemanded } = next as NonNullable<typeof next>
    const isWanted = () => status !== 'closed' && (subscribers > 0 || isDemanded)
    // From before the read, which then has all that a finished pull has brought.
    const { phase } = firstPull.getState()
    next = undefined
    cancelRetry?.()
    try {
      const show = isWanted() && await subject.read(failure ? undefined : changed)
      if (!show || !isWanted()) return
      if (show() || phase !== 'under way') status = 'ready'
      failure = null
      incomplete = phase !== 'done'
    } catch (error) {
      if (!replica.cipher.isOpen()) return close()
      failure = error as VaultError
      cancelRetry = later(RETRY_AFTER, () => ask(undefined))
    }
    publish()
  }

  function hear({ keys }: StoreChange): void {
    const names = keys.filter(subject.concerns)
    if (keys.length === 0 || names.length > 0) ask(keys.length === 0 ? undefined : names)
  }

  function close(): void {
    status = 'closed'
    failure = null
    stop()
    subject.drop()
    publish()
    observable.close()
  }

  function start(): void {
    stops = [replica.subscribe(hear), firstPull.subscribe(() => ask([]))]
    ask(undefined)
  }

  function stop(): void {
    for (const each of stops.splice(0)) each()
    cancelRetry?.()
  }

  function getState(): Fields & LiveState {
    if (status !== 'closed' && !replica.cipher.isOpen()) close()
    return observable.getState()
  }

  return {
    getState,
    subscribe(listener) {
      getState()
      const unsubscribe = observable.subscribe(listener)
      let isSubscribed = getState().status !== 'closed'
      if (isSubscribed && subscribers++ === 0) start()
      return () => {
        unsubscribe()
        if (isSubscribed && --subscribers === 0) stop()
        isSubscribed = false
      }
    },
    refresh: () => ask(undefined),
    async demand() {
      ask(undefined, true)
      await reading
      replica.cipher.assertOpen()
      if (failure) throw failure
    },
    publish,
    close
  }
}
