import { documentMembers, importPublicKey, openStore } from 'passkey-vault'
import { session, whileUnlocked } from '../common/lock-screen.js'
import { showSyncStatus } from '../common/sync-status.js'
import { $, action, button, complain, download, element, say, withProgress } from '../common/ui.js'
import { receiveNote, revokeMember, saveNote, settleNote, settleShared, shareNote, viewOf } from './notebook.js'

const ROLE_NAMES = { read: 'reader', write: 'writer', admin: 'admin', owner: 'owner' }
const editor = $('#editor').elements
let store
/** The editor's own view of the store. Its writes replace only the text that the editor was given. */
let editing
/** The note in the editor, unless it is a new one. */
let current
let listings = 0

whileUnlocked(async () => {
  store = await session.store('notes', { interval: 3000, onDamaged: complain })
  showSyncStatus(store)
  store.subscribe(() => followChanges().catch(complain))
  await show()
  $('#persistence').textContent = await navigator.storage.persist()
    ? 'This browser has agreed to keep your notes. A backup guards against losing both it and the server.'
    : 'This browser may clear your notes to free space. They then come back from the server, or from a backup that only your keys open.'
}, () => {
  current = editing = undefined
  listings++
})

const hasTyping = () => editor.title.value !== (current?.title ?? '') || editor.text.value !== (current?.text ?? '')
const isBeingEdited = () => hasTyping() || [editor.title, editor.text].includes(document.activeElement)

/** A note that is being edited is never replaced. Saving it then makes a conflict, and both versions are kept. */
async function followChanges() {
  const shown = current
  const note = shown && await store.get(shown.name)
  const latest = note && await viewOf(shown.name, note)
  const isOutdated = shown && shown === current && ['title', 'text', 'role'].some((field) => latest?.[field] !== shown[field])
  if (isOutdated) await show(shown.name, () => shown !== current || isBeingEdited())
  if (isOutdated && shown === current) $('#newer').hidden = false
  await showList()
}

async function showList() {
  const listing = ++listings
  const conflicts = new Map(await store.conflicts())
  for (const [name, [{ doc }]] of conflicts) if (doc) return settleShared(store, name)
  const views = await Promise.all((await store.entries()).map((entry) => viewOf(...entry)))
  if (listing !== listings) return
  const hadFocus = $('#notes').contains(document.activeElement)
  const labelOf = ({ name, title, doc }) => title + (doc ? ' (shared)' : conflicts.has(name) ? ' (two versions)' : '')
  $('#no-notes').hidden = views.length > 0
  $('#notes').replaceChildren(...views.sort((a, b) => a.title.localeCompare(b.title)).map((view) =>
    element('li', {}, button(labelOf(view), () => show(view.name), { ariaCurrent: String(view.name === current?.name) }))))
  if (hadFocus) $('#notes [aria-current=true]')?.focus()
  showConflict(current?.name, conflicts.get(current?.name) ?? [])
}

function showConflict(name, versions) {
  const keep = (chosen) => async () => {
    if (hasTyping()) throw new Error('Save your typing first.')
    await settleNote(store, name, versions, chosen)
    await show(name)
    say('Settled.')
  }
  $('#conflict').hidden = versions.length === 0
  $('#keep-all').onclick = action(keep(versions))
  $('#versions').replaceChildren(...versions.map((version) => element('li', { className: 'choice' },
    element('h3', {}, version.title), element('p', {}, version.text), button('Keep this version', keep([version])))))
}

/** Puts a note into the editor, or with no `name` empties it. `isBusy` can call that off at the last moment. */
async function show(name, isBusy) {
  const handle = await openStore(session.keys, 'notes')
  const note = name && await handle.get(name)
  const view = note && await viewOf(name, note)
  if (isBusy?.()) return handle.close()
  editing?.close()
  editing = handle
  editor.title.value = view?.title ?? ''
  editor.text.value = view?.text ?? ''
  await describe(view)
}

/** All that is shown of a note but its text. */
async function describe(view) {
  current = view
  const { doc, role } = view ?? {}
  const mayManage = !doc || role === 'owner' || role === 'admin'
  $('#newer').hidden = true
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
  if (!hasTyping()) return current
  const value = { title: editor.title.value, text: editor.text.value }
  const name = await saveNote(editing, current, value)
  await describe(await viewOf(name, current?.doc ? await editing.get(name) : value))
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

$('#newer button').onclick = action(async () => show((await savedNote()).name))

$('#new').onclick = action(async () => {
  await show()
  editor.title.focus()
})

$('#editor').onsubmit = action(async () => {
  await savedNote()
  say('Saved.')
})

editor.remove.onclick = action(async () => {
  if (!confirm(`Delete "${current.title}" on all your devices?`)) return
  await editing.delete(current.name)
  await show()
  say('Deleted.')
})

$('#share').onsubmit = action(async ({ key, role }) => {
  const note = await savedNote()
  await show(await shareNote(editing, note, await importPublicKey(key.value), role.value))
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
  await withProgress((options) => store.import(file, options))
  say('Restored.')
})
