import { documentMembers, importPublicKey, openStore } from 'passkey-vault'
import { session, whileUnlocked } from '../common/lock-screen.js'
import { $, action, button, complain, download, element, say, withProgress } from '../common/ui.js'
import { receiveNote, restoreNotes, revokeMember, saveNote, shareNote, viewOf } from './notebook.js'

const ROLE_NAMES = { read: 'reader', write: 'writer', admin: 'admin', owner: 'owner' }
const editor = $('#editor').elements
let store
/** The note in the editor, unless it is a new one. */
let current
let listings = 0

whileUnlocked(async () => {
  store = await openStore(session.keys, 'notes', { onDamaged: complain })
  store.subscribe(() => showList().catch(complain))
  await show()
  $('#persistence').textContent = await navigator.storage.persist()
    ? 'This browser has agreed to keep your notes. A backup still guards against losing the device.'
    : 'This browser may clear your notes to free space, so keep a backup. Only your keys open it.'
}, () => {
  current = undefined
  listings++
})

async function showList() {
  const listing = ++listings
  const views = await Promise.all((await store.entries()).map((entry) => viewOf(...entry)))
  if (listing !== listings) return
  const hadFocus = $('#notes').contains(document.activeElement)
  $('#no-notes').hidden = views.length > 0
  $('#notes').replaceChildren(...views.sort((a, b) => a.title.localeCompare(b.title)).map(({ name, title, doc }) =>
    element('li', {}, button(doc ? `${title} (shared)` : title, () => show(name), { ariaCurrent: String(name === current?.name) }))))
  if (hadFocus) $('#notes [aria-current=true]')?.focus()
}

async function show(name) {
  current = name && await viewOf(name, await store.get(name))
  const { title = '', text = '', doc, role } = current ?? {}
  const mayManage = !doc || role === 'owner' || role === 'admin'
  editor.title.value = title
  editor.text.value = text
  editor.title.readOnly = editor.text.readOnly = editor.save.hidden = role === 'read'
  editor.remove.hidden = $('#sharing').hidden = !current
  $('#role').textContent = role ? `Your role: ${ROLE_NAMES[role]}` : ''
  $('#share').hidden = !mayManage
  $('#outgoing').hidden = !doc
  $('#outgoing').elements.text.value = doc ? JSON.stringify(doc) : ''
  $('#members').replaceChildren(...(doc ? await documentMembers(doc) : []).map((member) => memberRow(member, mayManage)))
  await showList()
}

/** The note in the editor, saved first if there is new typing in it. */
async function savedNote() {
  const value = { title: editor.title.value, text: editor.text.value }
  if (value.title !== current?.title || value.text !== current?.text) await show(await saveNote(store, current, value))
  return current
}

function memberRow(member, mayManage) {
  const isSelf = member.publicKey === session.getState().publicKey
  const revoking = button('Revoke', async () => {
    // Unsaved typing is for those who stay, so it goes in after the revocation.
    const typed = [editor.title.value, editor.text.value]
    await show(await revokeMember(store, current, member))
    ;[editor.title.value, editor.text.value] = typed
    await savedNote()
    say("Revoked. They can't read later versions.")
  })
  return element('li', {},
    element('div', {}, element('span', { className: 'code' }, member.publicKey), element('small', {}, ROLE_NAMES[member.role] + (isSelf ? ' (you)' : ''))),
    mayManage && !isSelf ? revoking : '')
}

$('#new').onclick = action(async () => {
  await show()
  editor.title.focus()
})

$('#editor').onsubmit = action(async () => {
  await savedNote()
  say('Saved.')
})

editor.remove.onclick = action(async () => {
  if (!confirm(`Delete "${current.title}" from this browser?`)) return
  await store.delete(current.name)
  await show()
  say('Deleted.')
})

$('#share').onsubmit = action(async ({ key, role }) => {
  await show(await shareNote(store, await savedNote(), await importPublicKey(key.value), role.value))
  $('#share').reset()
  say('Shared. Now send them the text or the file.')
})

$('#outgoing').onsubmit = action(({ text }) => download(new Blob([text.value]), 'shared-note.json'))

$('#receive').onsubmit = action(async ({ text, file }) => {
  const json = new Response(file.files[0] ?? text.value.trim()).json()
  const { name, isMember } = await receiveNote(store, await json.catch(() => { throw new Error("That isn't a shared note. Copy all of it, and try again.") }))
  $('#receive').reset()
  await show(name)
  say(isMember ? 'Opened.' : 'This note is no longer shared with you. Your last copy is now a private note.')
})

$('#export').onclick = action(async () => download(await withProgress(store.export), 'notes.backup'))

$('#import').onchange = action(async (input) => {
  const [file] = input.files
  input.value = ''
  if (!file) return
  await withProgress((options) => restoreNotes(store, file, options))
  await show(current?.name)
  say('Restored.')
})
