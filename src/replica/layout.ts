// The two ways in which a store keeps its entries: plain.ts until it is first opened with a remote, then versioned.ts.
import { equal, type Bytes } from '../platform/bytes.js'
import type { Head, WriteID } from '../versions/register.js'
import type { Turn } from './bases.js'
import type { Cipher } from './cipher.js'
import type { Tables } from './tables.js'

/** What is stored under one slot. */
export interface Found {
  slot: string
  /** Its differing entries, the winner first. Undefined if the record is damaged. */
  values: Bytes[] | undefined
  /** The writes behind the winner. */
  ids: WriteID[]
  /** In a synced store, the writes behind all of its values. */
  heads?: Head[]
}

/** A value that the app has seen. */
export type Given = Pick<Found, 'slot' | 'ids'>

export interface Write {
  name: string
  slot: string
  /** Undefined deletes. */
  entry: Bytes | undefined
  turn: Pick<Turn, 'seen' | 'nextID' | 'wrote'>
  /** By default, a write replaces what its Store has seen. */
  replacing?: 'winner' | 'all'
  /** An Edit's write may replace these entries too, whoever wrote them, and no other. Undefined stands for none. */
  shown?: readonly (Bytes | undefined)[]
}

export interface Layout {
  read: (slots: string[]) => Promise<Found[]>
  has: (slot: string) => Promise<boolean>
  /** How many records `scan` goes through. */
  count: () => Promise<number>
  scan: () => AsyncIterable<Found[]>
  /** It ends the transaction. Gives whether each name has a value afterwards. */
  write: (writes: Write[]) => Promise<boolean[]>
  clear: () => Promise<void>
  /**
   * Gives the function that takes a backup's entries, batch by batch. That gives the slots whose value is now the
   * backup's alone.
   */
  restorer: (overwrite: boolean) => (entries: Omit<Write, 'turn'>[]) => Promise<Given[]>
}

export type LayoutOf = (tables: Tables, cipher: Cipher) => Layout

export function isAmong(entries: readonly (Bytes | undefined)[], entry: Bytes | undefined): boolean {
  return entries.some((other) => entry && other ? equal(entry, other) : entry === other)
}
