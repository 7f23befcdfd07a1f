// Lets a session outlive a reload. The seed's ciphertext is in this tab's sessionStorage, and its key,
// which scripts can use but not read, is in IndexedDB. Either alone is useless. A lock deletes both, but the
// browser's own logs may keep them on the disk for a while.
import { clear, del, get, set } from 'idb-keyval'
import { attempt } from '../errors.js'
import { deriveLockKey } from '../keys/lock-key.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import { randomBytes, zero, type Bytes } from '../platform/bytes.js'
import { database, mayExist } from '../platform/database.js'
import { toUTF8 } from '../platform/text.js'
import { ignore } from '../platform/waiting.js'
import type { Unlocked } from './holder.js'

const TICKET = 'passkey-vault/resume'
/**
 * A random value in localStorage that every ticket is bound to. A lock removes it at once, which voids
 * other tabs' tickets even if the page is gone before IndexedDB has been cleared.
 */
const EPOCH = 'passkey-vault/resume-epoch'
const DATABASE = 'passkey-vault-resume'
/** Keyed by `[deadline, iv]`, so that all expired keys are one range. */
const ticketKeys = /* @__PURE__ */ database(DATABASE, 'keys')

interface Ticket {
  version: 1
  localID: string
  credentialID?: string
  issued: number
  deadline: number
  iv: string
  ciphertext: string
  /** When the keys were last read, so that a reload doesn't restart `lockAfter`. */
  used: number
}

/** Replaces this tab's ticket. If `signal` aborts, as a lock at any await makes it, no ticket is left. */
export async function issueTicket(unlocked: Unlocked, lifetime: number, signal: AbortSignal): Promise<void> {
  const { keys, localID, credentialID } = unlocked
  const seed = new Uint8Array(keys.iv)
  const issued = Date.now()
  const terms = {
    localID, issued, deadline: Math.min(issued + lifetime, Number.MAX_SAFE_INTEGER), iv: toBase64String(randomBytes(12))
  }
  try {
    if (!localStorage.getItem(EPOCH)) localStorage.setItem(EPOCH, crypto.randomUUID())
    await destroyTicket()
    const key = await crypto.subtle.generateKey({ name: 'AES-GCM', length: 256 }, false, ['encrypt', 'decrypt'])
    const ciphertext = toBase64String(await crypto.subtle.encrypt(cipherOf(terms), key, seed))
    await set(keyID(terms), key, ticketKeys.run)
    if (signal.aborted) return await del(keyID(terms), ticketKeys.run)
    writeTicket({ version: 1, ...terms, credentialID, ciphertext, used: issued })
    signal.addEventListener('abort', () => void destroyTicket())
  } finally {
    zero(seed)
  }
}

/** The session that this tab had before its reload, if that may go on. A ticket that may not is destroyed. */
export async function redeemTicket(lockAfter: number): Promise<Unlocked & { idleFor: number } | undefined> {
  const ticket = readTicket()
  const seed = ticket && await openTicket(ticket, lockAfter).catch(ignore)
  if (!seed) return destroyTicket().then(ignore)
  try {
    const { localID, credentialID, used } = ticket
    return { keys: await deriveLockKey(seed), localID, credentialID, idleFor: Math.max(0, Date.now() - used) }
  } finally {
    zero(seed)
  }
}

export function noteUse(): void {
  const ticket = readTicket()
  if (ticket) writeTicket({ ...ticket, used: Date.now() })
}

/** Destroys this tab's ticket at once, and then its key and all expired ones, or `everyKey`. It never fails. */
export async function destroyTicket(everyKey = false): Promise<void> {
  const ticket = readTicket()
  attempt(() => sessionStorage.removeItem(TICKET))
  if (everyKey) attempt(() => localStorage.removeItem(EPOCH))
  if (!await mayExist(DATABASE)) return
  await (everyKey ? clear(ticketKeys.run) : ticketKeys.run('readwrite', (store) => {
    store.delete(IDBKeyRange.upperBound([Date.now()]))
    if (ticket) store.delete(keyID(ticket))
  })).catch(ignore)
}

async function openTicket(ticket: Ticket, lockAfter: number): Promise<Bytes | undefined> {
  const now = Date.now()
  if (!(ticket.version === 1 && now >= ticket.issued && now < ticket.deadline && now - ticket.used < lockAfter)) {
    return undefined
  }
  const key = await get<CryptoKey>(keyID(ticket), ticketKeys.run)
  return key && new Uint8Array(await crypto.subtle.decrypt(cipherOf(ticket), key, fromBase64String(ticket.ciphertext)))
}

/** The terms are authenticated, so a deadline can't be moved by editing the ticket. */
function cipherOf(
  { localID, issued, deadline, iv }: Pick<Ticket, 'localID' | 'issued' | 'deadline' | 'iv'>
): AesGcmParams {
  const terms = ['passkey-vault/v1/resume', localID, issued, deadline, localStorage.getItem(EPOCH)]
  return { name: 'AES-GCM', iv: fromBase64String(iv), additionalData: toUTF8(JSON.stringify(terms)) }
}

function keyID({ deadline, iv }: Pick<Ticket, 'deadline' | 'iv'>): IDBValidKey {
  return [deadline, iv]
}

function readTicket(): Ticket | undefined {
  return attempt(() => JSON.parse(sessionStorage.getItem(TICKET) ?? '') as Ticket | null) ?? undefined
}

function writeTicket(ticket: Ticket): void {
  attempt(() => sessionStorage.setItem(TICKET, JSON.stringify(ticket)))
}
