// roles.json holds a document of format 2, under throwaway keys. Never regenerate it.
import { readFileSync } from 'node:fs'
import { can, mergeDocuments, readDocument, stringify } from 'passkey-vault'
import test from 'tape'
import { fixedKeys } from '../support/checks.js'

const { first, latest } = JSON.parse(readFileSync(new URL('roles.json', import.meta.url)))

test('a document with roles of its own', async (t) => {
  const [bob, carol] = await Promise.all([2, 3].map(fixedKeys))
  const doc = await mergeDocuments(first, latest)
  t.deepEqual(await readDocument(doc, bob), {
    value: { note: 'edited' }, role: 'chef é', author: stringify(bob), version: 5
  })
  t.deepEqual(
    await Promise.all([[bob, 'publish'], [bob, 'manage'], [carol, 'read']].map((asked) => can(doc, ...asked))),
    [true, false, false]
  )
})
