// One entry in an editor. Its writes replace only what it has itself shown or written.
import { invalid, type VaultError } from '../errors.js'
import type { Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'
import { freshID } from '../replica/bases.js'
import { isAmong, type Found } from '../replica/layout.js'
import { encodeEntry } from '../replica/values.js'
import { idOf, type WriteID } from '../versions/register.js'
import type { Access } from './access.js'
import type { Follow, LiveState } from './live.js'
import { valueOf } from './reading.js'

export interface EditOptions {
  /** Takes a value from outside by itself, while the edit has nothing unsaved or conflicting. */
  follow?: boolean
}

export interface EditState<T> extends LiveState {
  readonly value: T | undefined
  readonly saving: boolean
  /** A differing value has been written from outside, or has taken the place of `value`. */
  readonly stale: boolean
  /** The entry's other values, if it has several. */
  readonly conflicts: readonly T[]
}

/** It loads, and follows changes, only while it is subscribed to. Every method works unbound. */
export interface Edit<T> {
  getState: () => EditState<T>
  /** Calls `listener` at once and on every change. Returns the function that unsubscribes. */
  subscribe: (listener: (state: EditState<T>) => void) => () => void
  /** Changes `value` at once, and saves it. Call it at every keystroke, but not while loading. */
  set: (next: T | ((current: T | undefined) => T)) => Promise<void>
  /** Replaces `value` and `conflicts`. In a store that has never synced, it replaces what has made the edit stale. */
  resolve: (value: T) => Promise<void>
  delete: () => Promise<void>
  /** Takes the stored value, unless a write is called first. */
  reload: () => Promise<void>
}

/** Undefined stands for no value. */
type Entry = Bytes | undefined

const NONE: readonly never[] = /* @__PURE__ */ Object.freeze([])

export function createEdit<T>(access: Access, follow: Follow, name: string, options: EditOptions): Edit<T> {
  const { replica: { cipher }, bases } = access
  let value: T | undefined
  /** The entry that was last taken or saved, and then those of the writes since. */
  let own: Entry[] = []
  /** The writes behind them, as far as they are known. */
  let seen: WriteID[] = []
  /** The id of the last write. Each step of a chain replaces all before it. */
  let tip: WriteID | undefined
  /** What the last read has found, and the values that were there when the edit last took one. */
  let stored: Pick<Found, 'heads'> & { values: Bytes[] } = { values: [] }
  let atTaking: Bytes[] = []
  let others: Bytes[] = []
  let conflicts: readonly T[] = NONE
  let stale = false
  const writes = { called: 0, open: 0 }
  let saves = 0
  let error: VaultError | undefined
  /** How many writes had been called when `reload` was. */
  let reloadAt: number | undefined

  function take([winner]: Bytes[]): void {
    if (error || !isAmong(own.slice(-1), winner)) value = winner && valueOf<T>(winner)
    // A value of this edit's that is now a conflict must not go with its next write.
    if (stored.heads?.some(({ chain }) => chain === tip?.chain)) tip = undefined
    own = [winner]
    seen = []
    atTaking = stored.values
    error = reloadAt = undefined
  }

  function show(found: typeof stored): void {
    const { values } = stored = found
    const isOwnThere = () => (values.length > 0 ? values : [undefined]).some((entry) => isAmong(own, entry))
    const mayFollow = options.follow && !error && !isOwnThere()
    if (live.getState().status === 'loading' || reloadAt === writes.called || mayFollow) take(values)
    seen = withIDs(seen, idsOf(own))
    const differing = values.filter((entry) => !isAmong(own, entry))
    stale = !isOwnThere() || differing.some((entry) => !isAmong(atTaking, entry))
    showConflicts(values.length > 1 ? differing : [])
  }

  function showConflicts(entries: Bytes[]): void {
    if (entries.length === others.length && entries.every((entry, i) => isAmong([others[i]], entry))) return
    conflicts = Object.freeze(entries.map(valueOf<T>))
    others = entries
  }

  function idsOf(entries: Entry[]): WriteID[] {
    return (stored.heads ?? []).filter((head) => isAmong(entries, head.value)).map(idOf)
  }

  async function save(entry: Entry, alsoReplaces: Entry[]): Promise<void> {
    const slot = cipher.slotOf(name)
    const replaced = [...seen, ...idsOf(alsoReplaces)]
    const shown = [...own, ...alsoReplaces]
    const id = entry && (tip = tip ? { ...tip, step: tip.step + 1 } : freshID())
    seen = withIDs(replaced, id ? [id] : [])
    const number = ++saves
    own = [...alsoReplaces, ...own, entry]
    // The Store's own turn, as this write counts as seen by it.
    const turn = { ...bases.writing(slot, name), seen: () => replaced, nextID: () => id as WriteID }
    await access.write(entry ? 'set' : 'delete', [{ name, slot, entry, shown, turn }])
    own = own.slice(number - saves - 1)
    seen = seen.filter((one) => !replaced.includes(one))
  }

  async function write(next: () => T | undefined, how: 'set' | 'resolve' | 'delete'): Promise<void> {
    cipher.assertOpen()
    if (live.getState().status === 'loading') {
      throw invalid("An edit can't be written while it is loading. Subscribe to it, and wait for 'ready'.")
    }
    value = next()
    const called = ++writes.called
    writes.open++
    try {
      const resolved = how !== 'resolve' ? [] : stored.heads ? others : [stored.values[0]]
      const saving = save(how === 'delete' ? undefined : encodeEntry(name, value), resolved)
      live.publish()
      await saving
      if (called === writes.called) error = undefined
    } catch (thrown) {
      if (called === writes.called && cipher.isOpen()) error = thrown as VaultError
      throw thrown
    } finally {
      writes.open = Math.max(0, writes.open - 1)
      live.publish()
      live.refresh()
    }
  }

  /** A failure that the state shows need not be caught as well, so that `set` can be an event's listener. */
  function writing(next: () => T | undefined, how: Parameters<typeof write>[1]): Promise<void> {
    const before = writes.called
    const written = write(next, how)
    if (writes.called > before) written.catch(ignore)
    return written
  }

  const live = follow({
    concerns: (changed) => changed === name && writes.open === 0,
    async read() {
      const { called } = writes
      const gave = bases.reading()
      const [found] = await access.read(({ layout }) => layout.read([cipher.slotOf(name)])) as [Found]
      const values = access.entriesIn(found)
      return () => {
        // Each write ends with another read.
        if (writes.called > called || writes.open > 0) return true
        show({ values, heads: found.heads })
        if (isAmong(own, values[0])) gave(found.slot, found.ids)
        return values.length > 0
      }
    },
    fields: () => ({ value, saving: writes.open > 0, stale, conflicts, ...(error && { error }) }),
    drop() {
      value = error = undefined
      ;[own, atTaking, others, conflicts] = [[], [], [], NONE]
      stored = { values: [] }
      stale = false
      writes.open = 0
    }
  })

  return {
    getState: live.getState,
    subscribe: live.subscribe,
    set: (next) => writing(() => typeof next === 'function' ? (next as (current?: T) => T)(value) : next, 'set'),
    resolve: (next) => writing(() => next, 'resolve'),
    delete: () => writing(ignore, 'delete'),
    reload() {
      reloadAt = writes.called
      return live.demand()
    }
  }
}

/** One id is enough for each chain. */
function withIDs(ids: WriteID[], newer: WriteID[]): WriteID[] {
  return [...ids.filter(({ chain }) => !newer.some((id) => id.chain === chain)), ...newer]
}
