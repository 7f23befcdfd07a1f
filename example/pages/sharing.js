// Invitations, and the loop that carries shared notes between their members. Besides notes, the store has
// `invitation/<token>` for a link that was sent, `request/<id>` for one that was opened, `contact/<public key>` for
// names, and `deletion/<id>` for a last version that is still to be sent.
import {
  decrypt, deleteDocument, encrypt, grant, importPublicKey, mergeDocuments, revoke, stringify
} from 'passkey-vault'
import { session } from '../common/session.js'
import { newSecret, openMailbox } from './mailbox.js'
import { changeShared, entriesOf, roleIn, startSharing, valueOf, withVersion } from './notebook.js'
import { fieldsIn } from './shared-text.js'

/** What a bad message is refused with. */
const REFUSALS = ['INVALID_INPUT', 'TOO_LARGE', 'VERIFICATION_FAILED', 'FORBIDDEN', 'CONFLICT', 'DECRYPT_FAILED']
const mailboxes = new Map()

/** Gives the name of the note, and a link that lets one person in. */
export async function invite(store, view, contact, role) {
  const name = view.doc ? view.name : await startSharing(store, view.name)
  const { doc, mailbox } = await changeShared(store, name, (note) =>
    note.mailbox ? note : { ...note, mailbox: newSecret() })
  const token = newSecret()
  await store.set(`invitation/${token}`, { id: doc.id, contact, role })
  const invitation = new URLSearchParams({ note: doc.id, owner: stringify(session.keys), mailbox, token })
  return { name, link: `${location.origin}/#${invitation}` }
}

/** The invitation in an address, if it has one. */
export function invitationIn(hash) {
  const { note: id, owner, mailbox, token } = Object.fromEntries(new URLSearchParams(hash.slice(1)))
  if (!id) return undefined
  if (![owner, mailbox, token].every((part) => /^[A-Za-z0-9+/]{43}=$/.test(part))) {
    throw new Error('That invitation is not whole. Copy all of the link.')
  }
  return { id, owner, mailbox, token }
}

export async function accept(store, { id, owner, mailbox, token }, contact) {
  // Sealed to the owner, so that no other member can take the token for a key of their own.
  const request = encrypt({ token, publicKey: stringify(session.keys) }, await importPublicKey(owner))
  await (await mailboxOf(mailbox)).post({ request })
  await store.setMany([[`contact/${owner}`, contact], [`request/${id}`, { id, owner, mailbox }]])
}

export function revokeMember(store, name, member) {
  return changeShared(store, name, async (note) =>
    ({ ...note, doc: await revoke(note.doc, member, session.keys, { value: note.value }) }))
}

/**
 * An owner can't be changed, and the lost device has the old owner's keys. So after a rotation, each shared note of the
 * user's own becomes a new one, and the old one is deleted, or its members would go on writing where that device reads.
 */
export async function retireOwnedNotes(store, formerKeys) {
  for (const [name, note] of await entriesOf(store, 'shared')) {
    const owner = formerKeys.find((former) => stringify(former) === note.doc.membership[0].member)
    if (!owner || !note.doc.content) continue
    if (note.mailbox) {
      await store.set(`deletion/${note.doc.id}`, { ...note, doc: await deleteDocument(note.doc, owner) })
    }
    await startSharing(store, name)
  }
  for (const [name, { doc, mailbox }] of await entriesOf(store, 'deletion')) {
    await (await mailboxOf(mailbox)).post({ doc })
    await store.delete(name)
  }
}

/** One round for every shared note. `report` hears of each that has arrived, or been taken away. */
export async function exchange(store, keys, report) {
  for (const [name, request] of await entriesOf(store, 'request')) {
    if (!await collect(store, keys, request)) continue
    await store.delete(name)
    await report('arrived', `shared/${request.id}`)
  }
  for (const [name, { mailbox, doc }] of await entriesOf(store, 'shared')) {
    // After a rotation, the note stays as it is until the new keys are invited.
    if (!mailbox || !await roleIn(doc, keys)) continue
    if (await exchangeNote(store, keys, name, await mailboxOf(mailbox))) continue
    const kept = `note/${crypto.randomUUID()}`
    await store.set(kept, fieldsIn((await store.get(name)).value))
    await report('revoked', kept, name)
    await store.delete(name)
  }
}

/** Receive, merge, rebase, send. It says whether these keys are still a member. */
async function exchangeNote(store, keys, name, mailbox) {
  const messages = await mailbox.read()
  let note = await store.get(name)
  const isOwner = await roleIn(note.doc, keys) === 'owner'
  for (const [, { doc, request }] of messages) {
    if (doc) note = await changeShared(store, name, (latest) => unlessRefused(withVersion(latest, doc, keys), latest))
    if (request && isOwner) note = await unlessRefused(letIn(store, keys, name, request), note) ?? note
  }
  if (!await roleIn(note.doc, keys)) return false

  const isStanding = ({ doc }) => JSON.stringify(doc) === JSON.stringify(note.doc)
  if (!messages.some(([, message]) => isStanding(message))) await mailbox.post({ doc: note.doc })
  // A version that has lost can go, as its author keeps it until they have rebased it.
  for (const [at, message] of messages) if (message.request ? isOwner : !isStanding(message)) await mailbox.remove(at)
  return true
}

async function letIn(store, keys, name, request) {
  const { token, publicKey } = decrypt(request, keys) ?? {}
  const invitation = typeof token === 'string' && await store.get(`invitation/${token}`)
  if (`shared/${invitation?.id}` !== name) return undefined
  const note = await changeShared(store, name, async (latest) => {
    return { ...latest, doc: await grant(latest.doc, publicKey, invitation.role, keys, { value: latest.value }) }
  })
  await store.set(`contact/${publicKey}`, invitation.contact)
  await store.delete(`invitation/${token}`)
  return note
}

/** Whether the note that was asked for has come. The link says which it must be, and whose. */
async function collect(store, keys, { id, owner, mailbox }) {
  for (const [, message] of await (await mailboxOf(mailbox)).read()) {
    const doc = message.doc?.id === id && await unlessRefused(mergeDocuments(undefined, message.doc))
    if (!doc || doc.membership[0].member !== owner || !await roleIn(doc, keys)) continue
    const known = await store.get(`shared/${id}`)
    await store.set(`shared/${id}`, known
      ? await withVersion(known, doc, keys)
      : { doc, mailbox, value: await valueOf(doc, keys) })
    return true
  }
  return false
}

function mailboxOf(secret) {
  if (!mailboxes.has(secret)) mailboxes.set(secret, openMailbox(secret))
  return mailboxes.get(secret)
}

export const closeMailboxes = () => mailboxes.clear()

const unlessRefused = (promise, instead) =>
  promise.catch((error) => REFUSALS.includes(error.code) ? instead : Promise.reject(error))
