// A synced store reads a row before it writes it, and a page that is closing never gets the answer. So such a page
// first puts its write here, whole. Whichever page runs next folds it into the rows.
import { hasCode } from '../errors.js'
import { ignore } from '../platform/waiting.js'
import { decodeRegisters, encodeRegisters } from '../versions/encoding.js'
import { emptyRegister, idOf, write, type WriteID } from '../versions/register.js'
import { freshID } from './bases.js'
import type { StoreChange } from './changes.js'
import { REGISTER, type Cipher } from './cipher.js'
import type { Write } from './layout.js'
import type { Replica } from './replica.js'
import type { Tables } from './tables.js'
import { versionedLayout } from './versioned.js'

/** In `contents`, where no pack's name has a slash. */
const PREFIX = 'journal/'

/** Gives the function that writes ahead. */
export function createJournal(replica: Replica): (type: 'set' | 'delete', writes: Write[]) => Promise<void> {
  let opening: string | undefined
  let count = 0

  return async (type, writes) => {
    opening ??= `${digits(Date.now())}/${freshID().chain}`
    const key = `${PREFIX}${opening}/${digits(count++)}`
    const entry = encode(writes)
    const ahead = (tables: Tables, cipher: Cipher) => tables.put('contents', key, cipher.seal(key, entry, REGISTER))
    try {
      await replica.changeAhead(ahead, async (tables, cipher) => {
        const [folded] = await fold(tables, cipher, key)
        return [{ type: folded?.type ?? type, keys: writes.map(({ name }) => name), local: true }]
      })
    } catch (error) {
      await replica.run('readwrite', (tables) => tables.delete('contents', key)).catch(ignore)
      throw error
    }
  }
}

/** In the order in which they were written. */
export function journalKeys(tables: Tables): Promise<string[]> {
  return tables.versioned ? tables.keys('contents', PREFIX) : Promise.resolve([])
}

/** On a full device the rest stays for later, and keeps nothing else from working. */
export async function foldJournal(replica: Replica, keys: string[]): Promise<void> {
  try {
    for (const key of keys) await replica.change((tables, cipher) => fold(tables, cipher, key))
  } catch (error) {
    if (!hasCode(error, 'STORAGE')) throw error
  }
}

/** It settles now what each write replaces, and which id it has. */
function encode(writes: Write[]): Uint8Array {
  const seen: (WriteID[] | null)[] = []
  const registers = writes.map(({ name, entry, turn }) => {
    const replaces = turn.seen()
    const added = entry && { ...turn.nextID(replaces ?? []), value: entry }
    seen.push(replaces ?? null)
    turn.wrote(added ? [idOf(added)] : [])
    return write(emptyRegister(name), [], added)
  })
  return encodeRegisters('remote', { seen }, registers)
}

/** It gives no change if another tab has been quicker. */
async function fold(tables: Tables, cipher: Cipher, key: string): Promise<StoreChange[]> {
  const [record] = await tables.get('contents', [key])
  tables.delete('contents', key)
  const plaintext = cipher.open(key, record, REGISTER)
  const decoded = plaintext && decodeRegisters('remote', plaintext)
  if (!decoded) return []
  const seen = decoded.header.seen as (WriteID[] | null)[]
  const present = await versionedLayout(tables, cipher).write(decoded.registers.map(({ name, heads: [head] }, i) => ({
    name,
    slot: cipher.slotOf(name),
    entry: head?.value,
    turn: { seen: () => seen[i] ?? undefined, nextID: () => idOf(head as WriteID), wrote: ignore }
  })))
  return [
    { type: present.includes(true) ? 'set' : 'delete', keys: decoded.registers.map(({ name }) => name), local: false }
  ]
}

function digits(number: number): string {
  return number.toString(16).padStart(12, '0')
}
