import {
  acceptDocument, can, grant, mergeDocuments, readDocument, rebaseDocument, revoke, updateDocument
} from 'passkey-vault'
import test from 'tape'
import { fails, fixedKeys } from '../support/checks.js'
import { TEAM, forge, withEntry } from './by-hand.js'
import { fakeClock, people, team } from './support.js'

const { owner, admin, admin2, writer, reader, outsider } = people
const strangers = await Promise.all([9, 10, 11].map(fixedKeys))

/** What the owner's other device has made meanwhile, which outranks the rest. */
async function rival(doc) {
  for (const member of strangers) doc = await grant(doc, member, 'read', owner)
  return doc
}

test('a revocation outlives the grant that lost with it', async (t) => {
  const doc = await team()
  const [granted, winner] = [await grant(doc, outsider, 'write', admin), await rival(doc)]
  for (const [keys, from] of [[owner, granted], [owner, doc], [admin2, granted]]) {
    const lost = await revoke(from, outsider, keys, { evenIfAbsent: true })
    const rebased = await rebaseDocument(winner, lost, keys)
    t.notOk(await can(await rebaseDocument(rebased, granted, admin), outsider, 'read'))
    t.equal((await rebaseDocument(rebased, lost, keys))
      .signature, rebased.signature, 'a second rebase has nothing to do')
  }
})

test('a role that was lowered stays so', async (t) => {
  const doc = await team()
  const lost = await grant(await grant(doc, outsider, 'write', admin), outsider, 'read', admin2)
  const rebased = await rebaseDocument(await rebaseDocument(await rival(doc), lost, admin), lost, admin2)
  t.deepEqual([await can(rebased, outsider, 'read'), await can(rebased, outsider, 'write')], [true, false])
})

test('revoking someone who is absent grants them nothing, even if the chain is cut', async (t) => {
  const doc = await team()
  const { membership } = await revoke(doc, outsider, owner, { evenIfAbsent: true })
  const cut = await mergeDocuments(doc, forge(doc, writer, {
    membership: membership.slice(0, -1), readers: [...TEAM, outsider]
  }))
  await fails(t, readDocument(await updateDocument(cut, 'secret', admin), outsider), 'FORBIDDEN')
  await fails(t, readDocument(await rebaseDocument(await rival(doc), cut, owner), outsider), 'FORBIDDEN')
})

test('a value that will not merge stops no revocation', async (t) => {
  const doc = await team()
  const [winner, lost] = [await updateDocument(await rival(doc), null, writer), await revoke(doc, writer, owner)]
  const rebased = await rebaseDocument(winner, lost, owner, { merge: (theirs) => theirs.text, value: 'mine' })
  t.deepEqual([await can(rebased, writer, 'read'), (await readDocument(rebased, owner)).value], [false, 'mine'])
})

test('the owner learns that her revocation has lost to a version that came too late', async (t) => {
  const setClock = fakeClock(t, 1000)
  const doc = await team({ expires: 2000 })
  const other = await rival(doc)
  const atRelay = [
    await updateDocument(other, 'in time', writer),
    await updateDocument(await grant(other, outsider, 'read', admin), 'in time', admin2),
    forge(other, writer, { readers: [...TEAM, ...strangers], version: 2 ** 53 - 1, keyFor: () => new Uint8Array(32) })
  ]
  setClock(3000)
  const mine = await revoke(doc, reader, owner)
  for (const theirs of atRelay) {
    await fails(t, mergeDocuments(mine, theirs), 'FORBIDDEN')
    const rebased = await rebaseDocument(await mergeDocuments(mine, theirs, { adopt: owner }), mine, owner)
    const standing = await mergeDocuments(theirs, rebased)
    t.deepEqual(await Promise.all([reader, outsider, strangers[2]].map((keys) => can(standing, keys, 'read'))),
      [false, false, true])
  }
})

test('late entries that acceptDocument has let in stay in doubt', async (t) => {
  const setClock = fakeClock(t, 1000)
  const doc = await team({ expires: 2000 })
  setClock(3000)
  const late = forge(doc, outsider, {
    membership: withEntry(doc.membership, admin, outsider, 'write'), readers: [...TEAM, outsider]
  })
  const accepted = await acceptDocument(undefined, late)
  const edited = await updateDocument(accepted, 1, admin2)
  for (const held of [
    await mergeDocuments(accepted, late), await mergeDocuments(accepted, edited), await acceptDocument(doc, edited)
  ]) {
    await fails(t, updateDocument(held, 'secret', owner), 'FORBIDDEN')
  }
  await fails(t, rebaseDocument(accepted, await updateDocument(doc, 2, owner), owner, { merge: () => 'secret' }),
    'FORBIDDEN')
})

/** Two changes of the owner's to one version, of which `winning` wins by its hash. */
async function race(options, winning, losing) {
  for (;;) {
    const doc = await team(options)
    const pair = [await winning(doc), await losing(doc)]
    if ((await mergeDocuments(...pair)).signature === pair[0].signature) return pair
  }
}

test("a revoked admin can't revive the branch on which the owner renewed him", async (t) => {
  const [revoked, renewed] = await race({}, (doc) => revoke(doc, admin, owner),
    (doc) => grant(doc, admin, 'admin', owner))
  const rebased = await rebaseDocument(revoked, renewed, owner)
  let revived = renewed
  for (const member of strangers) revived = await grant(revived, member, 'read', admin)
  t.notOk(await can(await mergeDocuments(rebased, revived), admin, 'read'))
  t.equal((await rebaseDocument(rebased, renewed, owner))
    .signature, rebased.signature, 'a second rebase has nothing to do')
})

test('adopting shows a revoked member nothing', async (t) => {
  const setClock = fakeClock(t, 1000)
  const [revoked, other] = await race({ expires: 2000 }, (doc) => revoke(doc, reader, owner),
    (doc) => grant(doc, outsider, 'read', owner))
  const late = await grant(other, outsider, 'write', admin)
  setClock(3000)
  const current = await updateDocument(revoked, 'secret', owner)
  for (const adopt of [owner, admin2]) {
    await fails(t, readDocument(await mergeDocuments(current, late, { adopt }), reader), 'FORBIDDEN')
  }
})

test('a revocation counts even if the member was then let in again', async (t) => {
  const doc = await team()
  const lost = await grant(await revoke(doc, writer, owner), writer, 'read', owner)
  const winner = await rival(doc)
  t.notOk(await can(await rebaseDocument(await grant(winner, writer, 'write', admin), lost, owner), writer, 'write'))
  const once = await rebaseDocument(winner, lost, owner)
  t.ok(await can(await rebaseDocument(once, lost, owner), writer, 'read'), 'unless that grant has been repeated')
})
