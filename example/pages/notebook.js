// Notes in the encrypted store. A private one is `{ title, text }`, and a shared one is `{ doc }`.
import { acceptDocument, createDocument, grant, readDocument, revoke, stringify, updateDocument } from 'passkey-vault'
import { session } from '../common/lock-screen.js'

/** A note as the page shows it. A shared value is someone else's input, so nothing about it is assumed. */
export async function viewOf(name, note) {
  const keys = note.doc && keysFor(note.doc)
  const { value, role: given } = note.doc ? await readDocument(note.doc, keys) : { value: note }
  // Former keys may be in a thief's hands too, so nothing is written with them.
  const role = keys && keys !== session.keys ? 'read' : given
  const text = (field) => typeof value?.[field] === 'string' ? value[field] : ''
  return { name, title: text('title') || 'Untitled', text: text('text'), doc: note.doc, role }
}

function keysFor(doc) {
  return [session.keys, ...session.formerKeys].find((keys) => doc.content?.keys[stringify(keys)]) ?? session.keys
}

/** An owner can't be changed, so after a rotation each shared note of the user's own becomes a new one. */
export async function copyOwnedNotes(store) {
  const former = session.formerKeys.map(stringify)
  for (const [name, note] of await store.entries()) {
    if (!former.includes(note.doc?.membership[0].member)) continue
    const { title, text } = await viewOf(name, note)
    await saveDocument(store, await createDocument({ title, text }, session.keys))
    await store.delete(name)
  }
}

/** Gives the note's name. */
export async function saveNote(store, view, value) {
  if (view?.doc) return saveDocument(store, await updateDocument(view.doc, value, session.keys))
  const name = view?.name ?? `note/${crypto.randomUUID()}`
  await store.set(name, value)
  return name
}

export async function shareNote(store, { name, title, text, doc }, member, role) {
  const shared = await saveDocument(store, await grant(doc ?? await createDocument({ title, text }, session.keys), member, role, session.keys))
  if (!doc) await store.delete(name)
  return shared
}

export async function revokeMember(store, { doc }, member) {
  return saveDocument(store, await revoke(doc, member, session.keys))
}

/** Gives the name of the note, and whether this identity is still a member. */
export async function receiveNote(store, incoming) {
  const name = `shared/${incoming?.id}`
  const known = await store.get(name)
  const doc = await acceptDocument(known?.doc, incoming)
  try {
    await readDocument(doc, session.keys)
  } catch (error) {
    if (!known || !['FORBIDDEN', 'CONFLICT'].includes(error.code)) throw error
    // Revoked, or deleted. What was readable before stays, as a private note.
    const { title, text } = await viewOf(name, known)
    const kept = await saveNote(store, undefined, { title, text })
    await store.delete(name)
    return { name: kept, isMember: false }
  }
  return { name: await saveDocument(store, doc), isMember: true }
}

/** Settles a conflict between private notes. `seen` were on the page, and a version that has come since is kept too. */
export function settleNote(store, name, seen, chosen) {
  const isSeen = (note) => seen.some(({ title, text }) => title === note.title && text === note.text)
  return store.resolve(name, (notes) => {
    const kept = [...chosen, ...notes.filter((note) => !isSeen(note))]
    return { title: kept[0].title, text: kept.map(({ text }) => text).join('\n\n') }
  })
}

/** A shared note needs no choice: its later version stands, so an old backup undoes no revocation. */
export function settleShared(store, name) {
  return store.resolve(name, (notes) => notes.reduce((latest, note) => note.doc.version > latest.doc.version ? note : latest))
}

/** Refuses a version that doesn't follow the stored one, as another tab may have moved on. */
async function saveDocument(store, next) {
  const name = `shared/${next.id}`
  const before = (await store.get(name))?.doc
  const doc = await acceptDocument(before, next)
  await store.update(name, (note) => {
    if (note?.doc.signature !== before?.signature) throw new Error('Another tab has just changed this note. Try again.')
    return { doc }
  })
  return name
}
