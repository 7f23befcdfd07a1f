// The value of a shared note: a Yjs state in base64, so that two people's edits can always be joined.
import { fromBase64String, toBase64String } from 'passkey-vault'
import * as Y from 'yjs'

const FIELDS = ['title', 'text']

/** The title and the text. It throws if someone has written something else. */
export function fieldsIn(value) {
  const doc = load(value)
  return Object.fromEntries(FIELDS.map((field) => [field, doc.getText(field).toString()]))
}

/** `value` with the least change that makes it read as `fields`. */
export function edited(value, fields) {
  const doc = load(value)
  for (const field of FIELDS) replace(doc.getText(field), fields[field])
  return save(doc)
}

export function joined(theirs, mine) {
  const doc = load(theirs)
  Y.applyUpdate(doc, Y.encodeStateAsUpdate(load(mine)))
  return save(doc)
}

function load(value) {
  const doc = new Y.Doc()
  Y.applyUpdate(doc, fromBase64String(typeof value === 'string' ? value : fromPlain(value)))
  return doc
}

/** With a fixed author, every device makes the same state of a plain `{ title, text }`. */
function fromPlain(note) {
  const doc = Object.assign(new Y.Doc(), { clientID: 0 })
  for (const field of FIELDS) doc.getText(field).insert(0, String(note?.[field] ?? ''))
  return save(doc)
}

const save = (doc) => toBase64String(Y.encodeStateAsUpdate(doc))

/** It compares whole characters, as half an emoji can't be stored. */
function replace(text, wanted) {
  const [before, after] = [[...text.toString()], [...wanted]]
  const shorter = Math.min(before.length, after.length)
  let [start, end] = [0, 0]
  while (start < shorter && before[start] === after[start]) start++
  while (start + end < shorter && before.at(-1 - end) === after.at(-1 - end)) end++
  const at = before.slice(0, start).join('').length
  text.delete(at, before.slice(start, before.length - end).join('').length)
  text.insert(at, after.slice(start, after.length - end).join(''))
}
