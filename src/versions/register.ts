// What is known of one name in a synced store. It is plain data, and merging gives the same result in any order.
// No clock is involved: a value stands until a write names it as replaced.
import { equal, type Bytes } from '../platform/bytes.js'

/** Each step of a chain replaces the one before, so naming a step names all the earlier ones too. */
export interface WriteID {
  chain: string
  step: number
}

/** Something that this device knows, and must see to it that the remote knows. */
export interface Fact extends WriteID {
  /** The greatest of the packs that hold it, or `UNSENT`. */
  pack: string
}

/** A value that nothing has replaced. */
export interface Head extends Fact {
  /** Of concurrent values, the highest rank is the one that `get` gives. */
  rank: number
  value: Bytes
  /** This device wrote it. This is never sent. */
  own: boolean
}

/** With no heads, the name has been deleted. */
export interface Register {
  name: string
  /** The winner first. */
  heads: Head[]
  /** The last step that has been replaced, for each chain. Kept for good. */
  replaced: Fact[]
}

export const UNSENT = ''
/** The rank of an entry from before sync. Values from a backup rank below it, and every write above. */
export const EARLY_RANK = 256
export const MAX_RANK = 2 ** 48
/** A history up to this long travels whole, so that such a change needs no earlier pack to be understood. */
const SHORT_HISTORY = 24

export function emptyRegister(name: string): Register {
  return { name, heads: [], replaced: [] }
}

export function merge(ours: Register, theirs: Register): Register {
  const replaced = new Map<string, Fact>()
  for (const fact of [...ours.replaced, ...theirs.replaced]) {
    const known = replaced.get(fact.chain)
    if (!known || (fact.step - known.step || compare(fact.pack, known.pack)) > 0) replaced.set(fact.chain, fact)
  }

  const heads = new Map<string, Head>()
  for (const head of [...ours.heads, ...theirs.heads]) {
    if (head.step <= (replaced.get(head.chain)?.step ?? 0)) continue
    const id = `${head.step} ${head.chain}`
    const known = heads.get(id) ?? head
    const better = (head.rank - known.rank || compare(head.pack, known.pack)) > 0 ? head : known
    // Whoever has the keys can give another value our id, and that must not count as our own.
    const own = better.own || [head, known].some((one) => one.own && equal(one.value, better.value))
    heads.set(id, { ...better, own })
  }
  return { name: ours.name, heads: [...heads.values()].sort(byRank), replaced: [...replaced.values()] }
}

/** Merges each of `incoming` into the register of its name. */
export function mergeAll(byName: Map<string, Register>, incoming: Iterable<Register>): void {
  for (const register of incoming) {
    byName.set(register.name, merge(byName.get(register.name) ?? emptyRegister(register.name), register))
  }
}

/** A local write. With no `added` it is a deletion, which a concurrent value survives. */
export function write(
  register: Register,
  replaces: WriteID[],
  added?: WriteID & Pick<Head, 'value'> & { rank?: number }
): Register {
  const rank = added?.rank ?? Math.min(Math.max(register.heads[0]?.rank ?? 0, EARLY_RANK) + 1, MAX_RANK)
  return merge(register, {
    name: register.name,
    heads: added ? [{ ...added, rank, pack: UNSENT, own: true }] : [],
    replaced: replaces.map(({ chain, step }) => ({ chain, step, pack: UNSENT }))
  })
}

/** The winner first. Equal values are no conflict, and count once. */
export function valuesOf({ heads }: Register): Bytes[] {
  return heads.filter(({ value }, i) => !heads.slice(0, i).some((other) => equal(other.value, value)))
    .map(({ value }) => value)
}

/** `ids`, and every head that has the same value as one of them. */
export function withEquals({ heads }: Register, ids: WriteID[]): WriteID[] {
  const named = heads.filter((head) => ids.some((id) => isSame(id, head)))
  const equals = heads.filter((head) => !named.includes(head) && named.some(({ value }) => equal(value, head.value)))
  return [...ids, ...equals].map(idOf)
}

/** The writes behind the value that `get` gives. */
export function winnersOf(register: Register): WriteID[] {
  return withEquals(register, register.heads.slice(0, 1))
}

/** Whether the write has been seen here, as a value or as replaced. */
export function knows({ heads, replaced }: Register, id: WriteID): boolean {
  return heads.some((head) => isSame(head, id)) ||
    replaced.some(({ chain, step }) => chain === id.chain && step >= id.step)
}

export function idOf({ chain, step }: WriteID): WriteID {
  return { chain, step }
}

export function isSame(a: WriteID, b: WriteID): boolean {
  return a.chain === b.chain && a.step === b.step
}

export function factsOf({ heads, replaced }: Register): Fact[] {
  return [...heads, ...replaced]
}

/** The part to send so that every fact that `isDue` gets to the remote, or undefined if there is none. */
export function partToSend(register: Register, isDue: (fact: Fact) => boolean): Register | undefined {
  const heads = register.heads.filter(isDue)
  const replaced = register.replaced.filter(isDue)
  if (heads.length + replaced.length === 0) return undefined
  return {
    name: register.name,
    // Word of a replacement must not arrive alone, or a device would take it for a deletion.
    heads: heads.length ? heads : register.heads,
    replaced: register.replaced.length <= SHORT_HISTORY ? register.replaced : replaced
  }
}

/** The register with each fact's pack as `packOf` says. */
export function withPacks(register: Register, packOf: (fact: Fact) => string): Register {
  const relabel = <T extends Fact>(fact: T): T => ({ ...fact, pack: packOf(fact) })
  return { name: register.name, heads: register.heads.map(relabel), replaced: register.replaced.map(relabel) }
}

function byRank(a: Head, b: Head): number {
  return b.rank - a.rank || compare(b.chain, a.chain) || b.step - a.step
}

function compare(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0
}
