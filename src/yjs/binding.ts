// Keeps a Yjs document in a store, and takes in what other tabs and devices write to it.
import { encodeStateAsUpdate, mergeUpdates, type Doc } from 'yjs'
import { VaultError, hasCode, invalid } from '../errors.js'
import { checkOptions, hasMethods } from '../platform/arguments.js'
import { notify } from '../platform/events.js'
import { later, onAbort, unlessAborted } from '../platform/waiting.js'
import { checkName } from '../store/options.js'
import type { Store } from '../store/types.js'
import type { ViewState } from '../store/view.js'
import { isMergeDue, merge } from './merging.js'
import { apply, newName, prefixOf, withScratch } from './pieces.js'

/** Each keystroke rewrites the latest piece, until that has so many bytes. */
const PIECE_BYTES = 1024
const RETRY_AFTER = 3000

export interface YjsOptions {
  /** Told when a change could not be saved, or a piece not read. Saving is tried again. By default it is logged. */
  onError?: (error: VaultError) => void
}

export interface YjsBinding {
  /** Stops saving and following. A lock and `doc.destroy()` do the same. */
  destroy: () => void
}

/** Resolves when the document has all that this device holds of it. What `doc` had before is saved too. */
export async function bindYjs(store: Store, name: string, doc: Doc, options?: YjsOptions): Promise<YjsBinding> {
  if (!hasMethods(store, 'view', 'edit')) throw invalid('store must be a Store, as session.store() gives.')
  if (!hasMethods(doc, 'on', 'off', 'transact')) throw invalid('doc must be a Y.Doc.')
  const { onError = console.error } = checkOptions(options, { onError: 'function' })
  const prefix = prefixOf(checkName(name))
  const view = store.view({ prefix })
  const ending = new AbortController()
  const binding = { destroy: () => ending.abort(ended()) }
  /** By entry of the view, whether it could be applied. */
  const applied = new WeakMap<object, boolean>()
  const unsaved = new Map<string, Uint8Array>()
  let latest: { name: string, update: Uint8Array } | undefined
  let isMerging = false

  function report(error: unknown): void {
    if (error && !hasCode(error, 'LOCKED')) notify(onError, error as VaultError)
  }

  function add(update: Uint8Array, origin?: unknown): void {
    if (origin === binding) return
    const isFull = !latest || latest.update.length + update.length > PIECE_BYTES
    latest = latest && !isFull
      ? { name: latest.name, update: mergeUpdates([latest.update, update]) }
      : { name: newName(prefix, 'typed'), update }
    unsaved.set(latest.name, latest.update)
    save(latest.name)
    if (isFull) mergeIfDue()
  }

  /** It goes on trying after `destroy`, until the store is closed. */
  function save(piece: string): void {
    const update = unsaved.get(piece)
    if (!update) return
    store.set(piece, update).then(() => unsaved.get(piece) === update && unsaved.delete(piece), (error: unknown) => {
      report(error)
      if (unsaved.get(piece) === update && hasCode(error, 'STORAGE')) later(RETRY_AFTER, () => save(piece))
    })
  }

  function takeIn({ entries, conflicts }: ViewState<unknown>): void {
    const news = entries.filter((entry) => !applied.has(entry))
    if (news.length > 0) doc.transact(() => news.forEach(applyEntry), binding)
    // A restored backup can put an older value beside a piece.
    if (conflicts.size > 0) mergeIfDue()
  }

  function applyEntry(entry: readonly [string, unknown]): void {
    const error = apply(doc, entry[1], binding)
    applied.set(entry, !error)
    report(error)
  }

  /** The names to merge, if that is due. */
  function due(): string[] {
    const { entries, conflicts } = view.getState()
    const pieces = entries.filter((entry) => applied.get(entry)) as [string, Uint8Array][]
    const names = pieces.map(([piece]) => piece)
    return names.some((piece) => conflicts.has(piece)) || isMergeDue(pieces, Date.now()) ? names : []
  }

  function mergeIfDue(): void {
    if (isMerging || due().length === 0) return
    isMerging = true
    whenSent().then(() => {
      // The merge may delete the latest piece, whose deleted text must not come back with the next keystroke.
      latest = undefined
      return merge(store, prefix, due(), doc, whenSent)
    }).catch(report).finally(() => { isMerging = false })
  }

  function whenSent(): Promise<void> {
    return until(store.subscribeSync, ({ status }) => status === 'synced' || status === 'local')
  }

  async function until<T>(subscribe: (listener: (state: T) => void) => () => void, holds: (state: T) => boolean) {
    let unsubscribe: (() => void) | undefined
    const holding = new Promise<void>((resolve) => { unsubscribe = subscribe((state) => holds(state) && resolve()) })
    await unlessAborted(ending.signal, holding).finally(() => unsubscribe?.())
  }

  /** What the document has that the store lacks. */
  function addOwn(): void {
    withScratch(doc, (scratch) => {
      for (const [, piece] of view.getState().entries) apply(scratch, piece)
      scratch.on('update', (update: Uint8Array) => add(update))
      apply(scratch, encodeStateAsUpdate(doc))
    })
  }

  doc.on('update', add)
  doc.on('destroy', binding.destroy)
  onAbort(ending.signal, () => {
    doc.off('update', add)
    doc.off('destroy', binding.destroy)
  })
  const hadContent = doc.store.clients.size > 0
  onAbort(ending.signal, view.subscribe((state) => state.status === 'closed' ? binding.destroy() : takeIn(state)))
  await until(view.subscribe, ({ status, error }) => status === 'ready' || error !== null)
  const { error } = view.getState()
  if (error) {
    binding.destroy()
    throw error
  }
  if (hadContent) addOwn()
  mergeIfDue()
  return binding
}

function ended(): VaultError {
  return new VaultError('LOCKED', 'The store was closed, or the document was destroyed.')
}
