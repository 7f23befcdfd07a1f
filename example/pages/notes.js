import { openStore } from 'passkey-vault'
import { session, whileUnlocked } from '../common/lock-screen.js'
import { showSyncStatus } from '../common/sync-status.js'
import { $, action, button, complain, download, element, say, withProgress } from '../common/ui.js'
import { saveNote, settleNote, settleShared, viewOf } from './notebook.js'
import { prepareMembers, startExchange } from './sharing-panel.js'
import { invite, revokeMember } from './sharing.js'

const editor = $('#editor').elements
let store
/** The editor's own view of the store. Its writes replace only the text that the editor was given. */
let editing
/** The note in the editor, unless it is a new one. */
let current
let listings = 0
let stopExchange
let opening

/** The editor is on the page by now, so this leaves alone whatever has been typed into it. */
async function open() {
  store = await session.store('notes', { interval: 3000, onDamaged: complain })
  editing = await openStore(session.keys, 'notes')
  showSyncStatus(store)
  store.subscribe(() => followChanges().catch(complain))
  await describe()
}

whileUnlocked(async () => {
  await (opening = open())
  stopExchange = startExchange(hearOf)
  $('#persistence').textContent = await navigator.storage.persist()
    ? 'This browser has agreed to keep your notes. A backup guards against losing both it and the server.'
    : 'This browser may clear your notes to free space. They then come back from the server, or from a backup that only your keys open.'
}, () => {
  current = editing = undefined
  listings++
  stopExchange?.()
})

const hasTyping = () => editor.title.value !== (current?.title ?? '') || editor.text.value !== (current?.text ?? '')
const isBeingEdited = () => hasTyping() || (!current?.doc && [editor.title, editor.text].includes(document.activeElement))

async function hearOf(news, name, formerName) {
  const typed = hasTyping() && [editor.title.value, editor.text.value]
  if (current?.name === formerName && (current || !typed)) {
    await show(name)
    if (typed) [editor.title.value, editor.text.value] = typed
  }
  say(news === 'arrived' ? 'A shared note has arrived.' : 'A note is no longer shared with you. Your last copy is now a private note.')
}

/** Typing is never replaced. On saving, a shared note joins both edits, and a private one keeps both versions. */
async function followChanges() {
  const shown = current
  const note = shown && await store.get(shown.name)
  const latest = note && await viewOf(shown.name, note)
  const isOutdated = shown && shown === current && ['title', 'text', 'role'].some((field) => latest?.[field] !== shown[field])
  // Who is a member can change while the text doesn't.
  if (latest?.doc) shown.doc = latest.doc
  if (isOutdated) await show(shown.name, () => shown !== current || isBeingEdited())
  if (isOutdated && shown === current) $('#newer').hidden = false
  await showList()
}

async function showList() {
  const listing = ++listings
  const conflicts = new Map(await store.conflicts())
  for (const [name, notes] of conflicts) if (notes[0].doc) return settleShared(store, name, notes)
  const notes = (await store.entries()).filter(([name]) => /^(note|shared)\//.test(name))
  const views = await Promise.all(notes.map((entry) => viewOf(...entry)))
  const showMembers = await prepareMembers(store, current, revokeFromCurrent)
  if (listing !== listings) return
  showMembers()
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
  for (const field of ['title', 'text']) fill(editor[field], view?.[field] ?? '')
  if (name !== current?.name) $('#invitation').hidden = true
  await describe(view)
}

/** It leaves the caret where it was. */
function fill(field, value) {
  const { selectionStart, selectionEnd } = field
  field.value = value
  if (field === document.activeElement) field.setSelectionRange(selectionStart, selectionEnd)
}

/** All that is shown of a note but its text. */
async function describe(view) {
  current = view
  $('#newer').hidden = true
  editor.title.readOnly = editor.text.readOnly = editor.save.hidden = view?.role === 'read'
  editor.remove.hidden = !view
  await showList()
}

/** The note in the editor, saved first if there is new typing in it. */
async function savedNote() {
  await opening
  if (!hasTyping()) return current
  await describe(await saveNote(current?.doc ? store : editing, current, { title: editor.title.value, text: editor.text.value }))
  if (current.doc) await followChanges()
  return current
}

async function revokeFromCurrent(member) {
  // Unsaved typing is for those who stay, so it goes in after the revocation.
  await revokeMember(store, current.name, member)
  await savedNote()
  say("Revoked. They can't read later versions.")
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

$('#share').onsubmit = action(async ({ contact, role }) => {
  const note = await savedNote()
  const { name, link } = await invite(note.doc ? store : editing, note, contact.value, role.value)
  await show(name)
  $('#share').reset()
  $('#invitation-link').value = link
  $('#invitation').hidden = false
  say('Now send them the link.')
})

$('#export').onclick = action(async () => download(await withProgress(store.export), 'notes.backup'))

$('#import').onchange = action(async (input) => {
  const [file] = input.files
  input.value = ''
  if (!file) return
  await withProgress((options) => store.import(file, options))
  say('Restored.')
})
