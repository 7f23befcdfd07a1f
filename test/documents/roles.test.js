import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import {
  acceptDocument, createDocument, deleteDocument, documentMembers, grant, readDocument, revoke, stringify,
  updateDocument
} from 'passkey-vault'
import test from 'tape'
import { codeOf, fails, fixedKeys, holds } from '../support/checks.js'
import { fakeClock, people, team } from './support.js'

const { owner, admin, admin2, writer, reader, outsider } = people

test('every role against every action', async (t) => {
  const doc = await team()
  const newcomer = await fixedKeys(9)
  const table = {
    //                 outsider, reader, writer, admin, owner
    read: ['-yyyy', (keys) => readDocument(doc, keys).then(() => doc)],
    update: ['--yyy', (keys) => updateDocument(doc, 1, keys)],
    delete: ['---yy', (keys) => deleteDocument(doc, keys)],
    'add a reader': ['---yy', (keys) => grant(doc, newcomer, 'read', keys)],
    'add a writer': ['---yy', (keys) => grant(doc, newcomer, 'write', keys)],
    'add an admin': ['----y', (keys) => grant(doc, newcomer, 'admin', keys)],
    'add an owner': ['-----', (keys) => grant(doc, newcomer, 'owner', keys)],
    'demote a writer': ['---yy', (keys) => grant(doc, writer, 'read', keys)],
    'demote an admin': ['----y', (keys) => grant(doc, admin2, 'read', keys)],
    'demote the owner': ['-----', (keys) => grant(doc, owner, 'read', keys)],
    'revoke a reader': ['---yy', (keys) => revoke(doc, reader, keys)],
    'revoke a writer': ['---yy', (keys) => revoke(doc, writer, keys)],
    'revoke an admin': ['----y', (keys) => revoke(doc, admin2, keys)],
    'revoke the owner': ['-----', (keys) => revoke(doc, owner, keys)]
  }
  for (const [name, [expected, action]] of Object.entries(table)) {
    const codes = await Promise.all([outsider, reader, writer, admin, owner].map((keys) =>
      codeOf(async () => acceptDocument(doc, await action(keys)))))
    t.equal(codes.map((code) => ({ 'no error': 'y', FORBIDDEN: '-' })[code] ?? code).join(''), expected, name)
  }
  t.deepEqual(await readDocument(await updateDocument(doc, { a: [1] }, writer), reader), {
    value: { a: [1] }, role: 'read', author: stringify(writer), version: 6
  })
  t.equal((await documentMembers(await revoke(doc, (await documentMembers(doc))[1], owner)))
    .length, 4, 'a listed member can be revoked as it is')
  t.equal((await readDocument(await grant(doc, stringify(outsider), 'read', owner), outsider))
    .role, 'read', 'a member may be named in base64')
  await fails(t, revoke(doc, outsider, owner), 'INVALID_INPUT')
  await fails(t, readDocument(await deleteDocument(doc, admin), owner), 'CONFLICT')
  await fails(t, grant(doc, { publicKey: new Uint8Array(32) }, 'read', owner), 'INVALID_INPUT', 'a small-order member')
})

test('expiry', async (t) => {
  const setClock = fakeClock(t, 1000)
  const doc = await team({ expires: new Date(2000) })
  await fails(t, grant(doc, outsider, 'read', owner, { expires: 1000 }), 'INVALID_INPUT', 'must be in the future')
  const written = await acceptDocument(doc, await updateDocument(doc, 'in time', writer))
  const granted = await grant(doc, outsider, 'write', admin)

  setClock(2000)
  await fails(t, updateDocument(doc, 'late', writer), 'FORBIDDEN')
  await fails(t, acceptDocument(doc, written), 'FORBIDDEN', "the acceptor's clock counts")
  await fails(t, acceptDocument(written, written), 'no error', 'what was accepted stays so')
  t.equal((await readDocument(written, reader)).value, 'in time', 'and stays readable')
  t.equal((await readDocument(await revoke(written, writer, owner), reader)).value, 'in time')
  const later = await acceptDocument(written, await updateDocument(written, 'later', owner))
  await fails(t, readDocument(later, writer), 'FORBIDDEN', 'an expired member is left out')

  const byGrantee = await updateDocument(granted, 'by the grantee', outsider)
  await fails(t, acceptDocument(doc, byGrantee), 'FORBIDDEN', 'an expired admin cannot act through someone else')
  await fails(t, acceptDocument(granted, byGrantee), 'no error', 'a grant that was accepted in time holds')
  await fails(t, acceptDocument(undefined, byGrantee), 'no error', 'for a newcomer too')
  await fails(t, acceptDocument(doc, await updateDocument(byGrantee, 'by the owner', owner)), 'no error',
    'a late relay catches up once an admin signs')
})

test('random histories agree with a model', async (t) => {
  const setClock = fakeClock(t, 0)
  const everyone = Object.values(people).slice(0, 4)
  const person = fc.noBias(fc.nat(3))
  const step = fc.record({
    actor: fc.oneof(fc.constant(0), person), target: person, rank: fc.noBias(fc.nat(2)),
    lifetime: fc.constantFrom(Infinity, Infinity, 1, 3),
    action: fc.oneof({
      weight: 12, arbitrary: fc.constantFrom('grant', 'grant', 'revoke', 'update')
    }, fc.constant('delete'))
  })
  const ROLES = ['read', 'write', 'admin', 'owner']
  let allowed = 0

  await holds(t, 'step by step, and all steps at once', [
    fc.array(step, { minLength: 15, maxLength: 25 })
  ], async (steps) => {
    let now = 1
    setClock(now)
    const first = await createDocument(0, owner)
    let doc = first
    let value = 0
    const model = new Map([[0, { rank: 3, until: Infinity }]])
    for (const { action, actor, target, rank, lifetime } of steps) {
      setClock(++now)
      const own = model.get(actor)?.until > now ? model.get(actor).rank : -1
      const mayManage = own >= 2 && (model.get(target)?.rank ?? -1) < own
      const [may, act, change] = {
        update: [own >= 1, (keys) => updateDocument(doc, now, keys), () => { value = now }],
        delete: [own >= 2, (keys) => deleteDocument(doc, keys), () => model.clear()],
        revoke: [
          mayManage && model.has(target), (keys) => revoke(doc, everyone[target], keys), () => model.delete(target)
        ],
        grant: [
          mayManage && rank < own, (keys) =>
            grant(doc, everyone[target], ROLES[rank], keys, lifetime < Infinity ? { expires: now + lifetime } : {}),
          () => model.set(target, { rank, until: now + lifetime })
        ]
      }[action]
      const next = await act(everyone[actor]).catch(() => undefined)
      if (Boolean(next) !== may) return false
      if (!may) continue
      allowed++
      change()
      doc = await acceptDocument(doc, JSON.parse(JSON.stringify(next)))
      const seen = await Promise.all(everyone.map((keys) =>
        readDocument(doc, keys).then(({ value, role }) => [value, role], () => null)))
      if (!isDeepStrictEqual(
        seen, everyone.map((_, i) => model.get(i)?.until > now ? [value, ROLES[model.get(i).rank]] : null)
      )) return false
    }
    if (model.size === 0) return
    await acceptDocument(first, await updateDocument(doc, 0, owner))
    return isDeepStrictEqual(await documentMembers(doc), [...model].map(([i, { rank, until }]) =>
      ({ publicKey: stringify(everyone[i]), role: ROLES[rank], expires: until < Infinity ? until : null })))
  }, 60)
  t.ok(allowed > 200, 'and many steps were allowed')
})

test('values are plain data', async (t) => {
  const value = JSON.parse('{"__proto__":{"admin":true},"constructor":null}')
  const { value: read } = await readDocument(await createDocument(value, owner), owner)
  t.deepEqual([JSON.stringify(read), read.admin], [JSON.stringify(value), undefined])
  for (const simple of [null, '123', 0]) {
    t.equal((await readDocument(await createDocument(simple, owner), owner)).value, simple)
  }
  for (const bad of [undefined, new Map(), new Uint8Array(1)]) {
    await fails(t, createDocument(bad, owner), 'INVALID_INPUT')
  }
  await fails(t, createDocument('x'.repeat(2 ** 24 - 1), owner), 'TOO_LARGE')
  t.equal((await readDocument(await createDocument('x'.repeat(2 ** 24 - 2), owner), owner)).value.length, 2 ** 24 - 2)
})
