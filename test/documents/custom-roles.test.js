import sodium from 'libsodium-wrappers'
import {
  acceptDocument, can, createDocument, deleteDocument, grant, mergeDocuments, readDocument, updateDocument
} from 'passkey-vault'
import test from 'tape'
import { errorOf, fails } from '../support/checks.js'
import { TEAM, forge } from './by-hand.js'
import { fakeClock, people, team } from './support.js'

const { owner, admin, writer, reader, outsider } = people
const roles = {
  chief: { inherits: 'editor', can: ['archive'] },
  editor: { inherits: 'write', can: ['publish'] },
  critic: { inherits: 'read', can: ['comment'] },
  boss: { inherits: 'admin' }
}

async function newsroom() {
  let doc = await createDocument('first', owner, { roles })
  for (const [member, role] of [[admin, 'boss'], [writer, 'chief'], [reader, 'critic']]) {
    doc = await grant(doc, member, role, owner, { expires: 2 ** 50 })
  }
  return JSON.parse(JSON.stringify(doc))
}

test('roles inherit, and the cryptography enforces what they stand on', async (t) => {
  const setClock = fakeClock(t, 1000)
  const doc = await newsroom()
  const actions = ['read', 'write', 'manage', 'delete', 'publish', 'archive', 'comment', 'unknown', 'constructor']
  const table = async (doc) => Promise.all([owner, admin, writer, reader, outsider].map(async (member) =>
    (await Promise.all(actions.map((action) => can(doc, member, action)))).map((may) => may ? 'y' : '-').join('')))
  t.deepEqual(await table(doc), ['yyyyyyy--', 'yyyy-----', 'yy--yy---', 'y-----y--', '---------'])
  t.deepEqual((await table(await team())).slice(1, 4), ['yyyy-----', 'yy-------', 'y--------'], 'format 1 too')
  t.deepEqual([
    doc.format, (await createDocument(1, owner, { roles: {} })).format
  ], [2, 1], 'format 2 only where it is needed')

  t.equal((await readDocument(await acceptDocument(doc, await updateDocument(doc, 1, writer)), reader)).role, 'critic')
  await fails(t, mergeDocuments(doc, forge(doc, reader, { readers: [owner, admin, writer, reader] })), 'FORBIDDEN')
  await fails(t, grant(doc, outsider, 'editor', admin), 'no error')
  await fails(t, grant(doc, outsider, 'boss', admin), 'FORBIDDEN')
  await fails(t, grant(doc, outsider, 'toString', owner), 'INVALID_INPUT')
  t.equal(await can(await deleteDocument(doc, owner), owner, 'read'), false)
  setClock(2 ** 50)
  t.deepEqual((await table(doc)).slice(1), Array(4).fill('---------'), 'the expired can do nothing')
})

test('the roles are fixed when the document is made', async (t) => {
  const doc = await grant(await createDocument(1, owner, { roles }), writer, 'write', owner)
  await readDocument(doc, owner)
  const { roles: list, ...stripped } = doc
  const raised = list.map(([name, inherits, can]) => [name, name === 'critic' ? 'admin' : inherits, can])
  const byWriter = (base) => forge(base, writer, { readers: [owner, writer] })
  for (const changed of [{ ...doc, roles: raised }, { ...stripped, format: 1 }]) {
    for (const current of [doc, undefined]) {
      await fails(t, mergeDocuments(current, byWriter(changed)), 'VERIFICATION_FAILED')
    }
  }
  await fails(t, mergeDocuments(undefined, {
    ...forge(await team(), owner, { readers: TEAM }), format: 2, roles: list
  }), 'VERIFICATION_FAILED')
})

test('bad roles get a clear error, and odd names are plain data', async (t) => {
  const refusals = [
    [{ a: { inherits: 'b' }, b: { inherits: 'a' } }, /cycle/],
    [{ a: { inherits: 'a' } }, /cycle/],
    [{ a: { inherits: 'b' }, b: { inherits: 'constructor' } }, /"b" inherits "constructor"/],
    [{ a: { inherits: 'owner' } }, /inherits "owner"/],
    [{ write: { inherits: 'read' } }, /built-in/],
    [{ a: { inherits: 'read', can: ['write'] } }, /cannot list "write"/],
    [{ a: { inherits: 'read', can: 'publish' } }, /must list/],
    [{ a: null }, /needs a name/]
  ]
  for (const [bad, why] of refusals) {
    const { code, message } = await errorOf(createDocument(1, owner, { roles: bad }))
    t.ok(code === 'INVALID_INPUT' && why.test(message), message)
  }
  const odd = JSON.parse(
    '{ "__proto__": { "inherits": "read", "can": ["__proto__"] }, "é \\"": { "inherits": "__proto__" } }'
  )
  const doc = JSON.parse(
    JSON.stringify(await grant(await createDocument(1, owner, { roles: odd }), reader, 'é "', owner))
  )
  t.deepEqual([await can(doc, reader, '__proto__'), await can(doc, reader, 'write')], [true, false])
})

test('a membership is checked once, and changing the object afterwards does not fool that', async (t) => {
  const doc = await mergeDocuments(undefined, await team())
  const checks = t.capture(sodium, 'crypto_sign_verify_detached', sodium.crypto_sign_verify_detached)
  await readDocument(await updateDocument(JSON.parse(JSON.stringify(doc)), 1, writer), reader)
  t.equal(checks().length, 2, "only each version's own signature")
  doc.membership[4].role = 'write'
  await fails(t, readDocument(forge(doc, reader), owner), 'VERIFICATION_FAILED')
  await mergeDocuments(forge(doc, reader), forge(doc, reader))
  await fails(t, readDocument(forge(doc, reader), owner), 'VERIFICATION_FAILED', 'nor does passing it as current')
})
