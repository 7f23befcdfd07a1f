// The note that is being written. Every keystroke is saved, so that neither a lock nor a click can lose any.
import { openStore } from 'passkey-vault'
import { session } from '../common/session.js'
import { $, complain } from '../common/ui.js'
import { saveNote, viewOf } from './notebook.js'

const FIELDS = ['title', 'text']
const form = $('#editor').elements

/** `onChange` runs when the editor has another note, or another version of it. */
export function createEditor(onChange) {
  /** The editor's own handle on the store. Its writes replace only the text that it was given. */
  let handle
  /** Undefined for a new note. */
  let note
  let queue = Promise.resolve()

  const isUnsaved = () => note?.role !== 'read' && FIELDS.some((field) => form[field].value !== (note?.[field] ?? ''))

  /** Saves and changes of note run one at a time. */
  function inTurn(work) {
    const result = queue.then(work)
    queue = result.catch(() => {})
    return result
  }

  function adopt(view) {
    note = view
    form.title.readOnly = form.text.readOnly = view?.role === 'read'
    form.remove.hidden = !view
    $('#saved').textContent = !view || view.role === 'read' ? '' : isUnsaved() ? 'Saving…' : 'Saved.'
    onChange()
  }

  async function write() {
    while (isUnsaved()) {
      handle ??= await openStore(session.keys, 'notes')
      const fields = { title: form.title.value, text: form.text.value }
      // Typing into a note that has just stopped being shared goes into a private copy.
      const saved = await saveNote(handle, note, fields)
        .catch((error) => error.code === 'FORBIDDEN' ? saveNote(handle, undefined, fields) : Promise.reject(error))
      if (session.getState().status === 'unlocked') adopt(saved)
    }
    return note
  }

  /** Typing that comes in while the note is being read is saved first, and the note is then read again. */
  async function load(name) {
    await write()
    const fresh = await openStore(session.keys, 'notes')
    const stored = name && await fresh.get(name)
    const view = stored && await viewOf(name, stored)
    if (isUnsaved()) return fresh.close() ?? load(name)
    handle?.close()
    handle = fresh
    for (const field of FIELDS) fill(form[field], view?.[field] ?? '')
    adopt(view)
  }

  $('#editor').onsubmit = (event) => event.preventDefault()
  $('#editor').oninput = () => {
    $('#saved').textContent = 'Saving…'
    inTurn(write).then(() => { $('#saved').textContent = note ? 'Saved.' : '' }, (error) => {
      $('#saved').textContent = 'Not saved.'
      complain(error)
    })
  }
  addEventListener('beforeunload', (event) => isUnsaved() && event.preventDefault())

  return {
    note: () => note,
    /** Resolves once all that was typed is saved. */
    saved: () => inTurn(write),
    /** With no `name`, it shows a new note. */
    show: (name) => inTurn(() => load(name)),
    /** Shows what other devices or people have written into the note. */
    refresh: () => inTurn(() => note && load(note.name)),
    /** `change` gets the store and the saved note, and gives the name of the note to show next. */
    replace: (change) => inTurn(async () => {
      await write()
      await load(await change(handle, note))
    }),
    forget() {
      note = handle = undefined
      $('#saved').textContent = ''
    }
  }
}

/** It leaves the caret in the same text, also where something has changed before it. */
function fill(field, value) {
  if (field.value === value) return
  const { value: old, selectionStart, selectionEnd } = field
  const moved = (at) => value.startsWith(old.slice(0, at)) ? at : at + value.length - old.length
  field.value = value
  if (field === document.activeElement) field.setSelectionRange(moved(selectionStart), moved(selectionEnd))
}
