// Eight ways in which a document could be deadlocked, or its owner shut out.
import {
  acceptDocument, can, deleteDocument, documentMembers, grant, mergeDocuments, readDocument, rebaseDocument, revoke,
  stringify, updateDocument
} from 'passkey-vault'
import test from 'tape'
import { fails, fixedKeys } from '../support/checks.js'
import { TEAM, forge, withEntry } from './by-hand.js'
import { fakeClock, people, team } from './support.js'

const { owner, admin, admin2, writer, reader, outsider } = people
const stranger = await fixedKeys(9)
const valueOf = async (doc, keys = owner) => (await readDocument(doc, keys)).value
const isMember = async (doc, keys) =>
  (await documentMembers(doc)).some(({ publicKey }) => publicKey === stringify(keys))

/** Whichever of the two a replica has first. */
async function wins(t, winner, loser, name) {
  const results = [await mergeDocuments(winner, loser), await mergeDocuments(loser, winner)]
  t.deepEqual(results.map(({ signature }) => signature), [winner.signature, winner.signature], name)
}

test('B1: a version whose author has since expired', async (t) => {
  const setClock = fakeClock(t, 1000)
  const doc = await team({ expires: 2000 })
  const atRelay = await updateDocument(await updateDocument(doc, 'draft', writer), 'in time', writer)
  setClock(3000)
  t.equal((await mergeDocuments(doc, atRelay)).signature, doc.signature, 'it is not let in by itself')
  const adopted = await mergeDocuments(doc, atRelay, { adopt: owner })
  t.deepEqual([await valueOf(adopted), adopted.author], ['in time', stringify(owner)], 'but an admin can adopt it')
  await fails(t, mergeDocuments(doc, atRelay, { adopt: reader }), 'FORBIDDEN')
  await wins(t, await updateDocument(adopted, 'on', owner), atRelay, 'the relay takes her update')
  await wins(t, await grant(doc, writer, 'write', owner), atRelay, 'her renewal')
  await wins(t, await deleteDocument(doc, owner), atRelay, 'and her deletion')
})

test('B2: an honest race', async (t) => {
  const doc = await team()
  const versions = new Map([
    [admin, await grant(doc, outsider, 'read', admin)], [admin2, await grant(doc, stranger, 'write', admin2)]
  ])
  const winner = await mergeDocuments(...versions.values())
  const [keys, loser] = [...versions].find(([, { signature }]) => signature !== winner.signature)
  await wins(t, winner, loser, 'both sides agree on the winner')
  const rebased = await rebaseDocument(winner, loser, keys)
  t.deepEqual([
    await isMember(rebased, outsider), await isMember(rebased, stranger)
  ], [true, true], 'and both grants hold')
  t.equal((await acceptDocument(winner, rebased)).version, 7)
  t.equal((await rebaseDocument(rebased, loser, keys))
    .signature, rebased.signature, 'a second rebase has nothing to do')

  const [mine, theirs] = [
    await updateDocument(doc, 'mine', writer),
    await updateDocument(await updateDocument(doc, 1, admin), 'theirs', admin)
  ]
  const merge = (a, b) => `${a}, ${b}`
  t.equal(await valueOf(await rebaseDocument(theirs, mine, writer, { merge })), 'theirs, mine')
  const unchanged = [
    await rebaseDocument(theirs, mine, writer),
    await rebaseDocument(theirs, mine, admin2, { merge }),
    await rebaseDocument(theirs, await updateDocument(doc, 1, admin), admin, { merge: (value) => value })
  ]
  t.deepEqual(unchanged.map(({ signature }) => signature), Array(3).fill(theirs.signature),
    "with no merge, another's value, or nothing new")
  const without = await revoke(doc, writer, admin)
  t.equal((await rebaseDocument(without, mine, writer, { merge })).signature, without.signature, 'and with no right to')
  t.notOk(await isMember(
    await rebaseDocument(await revoke(doc, writer, owner), await grant(doc, writer, 'read', admin), admin), writer
  ),
    'a grant does not undo what the winner did to that member')
  t.notOk(await isMember(await rebaseDocument(await grant(doc, writer, 'read', owner), without, admin), writer),
    'but a revocation is made again')
})

test('B3: an altered history tag', async (t) => {
  const held = await team()
  const current = await updateDocument(held, 1, admin)
  const altered = forge(current, writer, { alter: (history) => history.with(-2, 'AAAAAAAA') })
  await fails(t, acceptDocument(current, altered), 'CONFLICT', 'the strict check refuses it at once')
  const copiedOn = await updateDocument(altered, 2, admin)
  await wins(t, copiedOn, held, 'and if it is copied on, it shuts nobody out')
  await wins(t, await revoke(copiedOn, writer, owner), held)
})

test("B4: a revoked member's fork", async (t) => {
  const doc = await team()
  const jumped = forge(doc, writer, { version: doc.version + 1e6 })
  let stuffed = doc
  for (const member of [outsider, stranger]) stuffed = await grant(stuffed, member, 'write', admin)
  for (const [member, fork] of [[writer, jumped], [admin, stuffed], [admin, await deleteDocument(stuffed, admin)]]) {
    const revoked = await revoke(doc, member, owner)
    await wins(t, revoked, fork, 'the revocation')
    await wins(t, await deleteDocument(doc, owner), fork, 'the deletion')
    await fails(t, readDocument(await updateDocument(await mergeDocuments(fork, revoked), 'new', admin2), member),
      'FORBIDDEN')
  }
})

test('B5: jumps, and version numbers that have run out', async (t) => {
  const doc = await team()
  const twice = await updateDocument(forge(doc, writer, { version: doc.version + 1e6 }), 1, admin)
  await wins(t, twice, doc, 'a member who was offline follows any jump')
  const last = await updateDocument(await acceptDocument(undefined, forge(doc, writer, { version: 2 ** 53 - 2 })), 2,
    owner)
  const revoked = await revoke(last, writer, owner)
  t.equal(revoked.version, 6, 'a revocation starts the numbers again')
  for (const next of [revoked, await updateDocument(revoked, 3, admin), await deleteDocument(last, admin)]) {
    await wins(t, next, last)
    await fails(t, acceptDocument(last, next), 'no error')
  }
})

test("B6: an expired admin's grant", async (t) => {
  const setClock = fakeClock(t, 1000)
  const doc = await team({ expires: 2000 })
  setClock(3000)
  const membership = withEntry(doc.membership, admin, outsider, 'write')
  const late = forge(doc, outsider, { membership, readers: [...TEAM, outsider] })
  t.equal((await mergeDocuments(doc, late)).signature, doc.signature)
  t.equal((await mergeDocuments(doc, await updateDocument(late, 1, admin2), { adopt: owner }))
    .signature, doc.signature, 'no admin vouches for it')

  await fails(t, mergeDocuments(undefined, late), 'FORBIDDEN', 'a blank device does not take it')
  await fails(t, updateDocument(await acceptDocument(undefined, late), 1, owner), 'FORBIDDEN',
    'nor does an ordinary edit vouch for it')

  const written = await updateDocument(await grant(late, outsider, 'write', owner), 'next', outsider)
  await wins(t, written, doc, 'her entry does, and is not forgotten at the next write')
  for (const current of [doc, undefined]) await fails(t, acceptDocument(current, written), 'no error')
  const cleared = await revoke(late, admin, owner, { cascade: true })
  t.deepEqual(await Promise.all([admin, outsider, reader].map((keys) => isMember(cleared, keys))), [false, false, true],
    'or she removes both')
})

test('B7: a grant that lost a race', async (t) => {
  const doc = await team()
  const granted = await grant(doc, outsider, 'write', admin)
  await wins(t, granted, await updateDocument(await updateDocument(doc, 1, writer), 2, writer),
    'no update beats a grant')

  let current = await grant(await grant(doc, stranger, 'read', admin2), stranger, 'write', admin2)
  for (let i = 0; i < 50; i++) current = await updateDocument(current, i, writer)
  const replayed = forge(current, outsider, { membership: granted.membership, readers: [...TEAM, outsider] })
  await wins(t, current, replayed, 'its replay loses as it did')

  const revived = await grant(await grant(granted, reader, 'write', admin), reader, 'read', admin)
  await wins(t, revived, current, 'its branch can still come back')
  await fails(t, revoke(current, outsider, owner), 'INVALID_INPUT')
  const revoked = await revoke(current, outsider, owner, { evenIfAbsent: true })
  await wins(t, revoked, revived, 'until the owner revokes it')
  t.deepEqual([
    await can(revoked, outsider, 'read'), (await acceptDocument(current, revoked)).version
  ], [false, current.version + 1])
})

test('a mistyped key in a revocation never gives a version that cannot be read', async (t) => {
  const doc = await team()
  const key = stringify(outsider)
  const outcomes = new Set()
  for (let at = 0; at < 42; at++) {
    const slip = key.slice(0, at) + (key[at] === 'A' ? 'B' : 'A') + key.slice(at + 1)
    const next = await revoke(doc, slip, owner, { evenIfAbsent: true }).catch((error) => void outcomes.add(error.code))
    if (next) outcomes.add(await readDocument(next, reader).then(({ value }) => value, () => 'unreadable'))
  }
  t.deepEqual([...outcomes].sort(), ['INVALID_INPUT', 'first'])
})

test('B8: a full chain, and unreadable content', async (t) => {
  const doc = await team()
  const membership = [...doc.membership]
  for (let i = 0; i < 10_000; i++) membership.push(withEntry(membership.slice(-1), admin, reader, 'read')[1])
  const full = forge(doc, admin, { membership, version: membership.length })
  let turns = 0
  const counter = setInterval(() => turns++, 0)
  await mergeDocuments(undefined, full).finally(() => clearInterval(counter))
  t.ok(turns > 10, 'checking it lets the page run')
  await fails(t, grant(full, outsider, 'read', admin), 'TOO_LARGE')
  await wins(t, await revoke(full, admin, owner), full, 'the owner can still revoke')

  const garbled = forge(doc, writer, { keyFor: () => new Uint8Array(32) })
  const deleted = await deleteDocument(doc, admin)
  for (const [broken, culprit, code] of [[garbled, writer, 'DECRYPT_FAILED'], [deleted, admin, 'CONFLICT']]) {
    await fails(t, revoke(broken, culprit, owner), code, 'the library makes no value up')
    const revoked = await revoke(broken, culprit, owner, { value: 'restored' })
    t.equal(await valueOf(await acceptDocument(broken, revoked), reader), 'restored')
  }
  await fails(t, revoke(await deleteDocument(deleted, owner), admin, owner, { value: 1 }), 'CONFLICT',
    'her own deletion is final')

  // She has changed the membership on two devices, and the admin has spoilt the branch that wins.
  const other = await grant(await grant(doc, outsider, 'read', owner), stranger, 'read', owner)
  const [spoilt, mine] = [await deleteDocument(other, admin), await revoke(doc, admin, owner)]
  await fails(t, rebaseDocument(spoilt, mine, owner), 'CONFLICT')
  t.notOk(await isMember(await rebaseDocument(spoilt, mine, owner, { value: 'restored' }), admin))
})
