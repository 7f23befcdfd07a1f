import fc from 'fast-check'
import sodium from 'libsodium-wrappers'
import {
  acceptDocument, createDocument, deleteDocument, deriveLockKey, grant, readDocument, revoke, stringify, updateDocument
} from 'passkey-vault'
import test from 'tape'
import { bytesOf, codeOf, fails, holds, textMutationsOf } from '../support/checks.js'
import { TEAM, encode, forge, withEntry } from './by-hand.js'
import { fakeClock, people, team } from './support.js'

const { owner, admin, admin2, writer, reader, outsider } = people

test('forgeries', async (t) => {
  const setClock = fakeClock(t, 1000)
  const doc = await team()
  const expiring = await team({ expires: 2000 })
  const lasting = await team({ expires: 1e10 })
  setClock(3000)
  const revoked = await revoke(doc, writer, owner)
  const next = await updateDocument(doc, 'next', writer)
  const deleted = await deleteDocument(doc, admin)
  const other = await grant(await team(), outsider, 'write', owner)
  const chain = doc.membership
  const changing = (keys, member, role, readers) =>
    forge(doc, keys, { membership: withEntry(chain, keys, member, role), readers })
  const without = (member) => TEAM.filter((keys) => keys !== member)
  const fork = await updateDocument(doc, 'fork', admin)

  // The current version, the incoming one, what accepting says, and what reading says.
  const cases = {
    'an honest update': [doc, forge(doc, writer), 'no error', 'no error'],
    'an honest grant': [doc, changing(admin, outsider, 'read', [...TEAM, outsider]), 'no error', 'no error'],
    'content by a reader': [doc, forge(doc, reader), 'FORBIDDEN', 'FORBIDDEN'],
    'content by an outsider': [doc, forge(doc, outsider), 'FORBIDDEN', 'FORBIDDEN'],
    'content by a revoked writer': [
      revoked, forge(revoked, writer, { readers: without(writer) }), 'FORBIDDEN', 'FORBIDDEN'
    ],
    'content by an expired writer': [expiring, forge(expiring, writer), 'FORBIDDEN', 'no error'],
    "content in another's name": [
      doc, { ...forge(doc, reader), author: stringify(writer) }, 'VERIFICATION_FAILED', 'VERIFICATION_FAILED'
    ],
    'deletion by a writer': [doc, forge(doc, writer, { deleted: true }), 'FORBIDDEN', 'FORBIDDEN'],
    'a reader promotes herself': [doc, changing(reader, reader, 'write'), 'FORBIDDEN', 'FORBIDDEN'],
    'a writer promotes himself': [doc, changing(writer, writer, 'admin'), 'FORBIDDEN', 'FORBIDDEN'],
    'an admin promotes herself': [doc, changing(admin, admin, 'owner'), 'FORBIDDEN', 'FORBIDDEN'],
    'an outsider joins': [doc, changing(outsider, outsider, 'owner', [...TEAM, outsider]), 'FORBIDDEN', 'FORBIDDEN'],
    'an admin lifts her expiry': [
      expiring,
      forge(expiring, admin, { membership: withEntry(expiring.membership, admin, admin, 'admin') }),
      'FORBIDDEN',
      'FORBIDDEN'
    ],
    'an admin demotes an admin': [doc, changing(admin, admin2, 'read'), 'FORBIDDEN', 'FORBIDDEN'],
    'an admin revokes the owner': [doc, changing(admin, owner, null, without(owner)), 'FORBIDDEN', 'FORBIDDEN'],
    'a writer locks the owner out': [doc, forge(doc, writer, { readers: without(owner) }), 'FORBIDDEN', 'FORBIDDEN'],
    'a writer locks out a member with an expiry': [
      lasting, forge(lasting, writer, { readers: without(admin) }), 'FORBIDDEN', 'no error'
    ],
    'a writer lets an outsider in': [
      doc, forge(doc, writer, { readers: [...TEAM, outsider] }), 'FORBIDDEN', 'FORBIDDEN'
    ],
    'a different key for one member': [
      doc,
      forge(doc, writer, { keyFor: (member) => member === owner ? new Uint8Array(32) : undefined }),
      'no error',
      'DECRYPT_FAILED'
    ],
    'a chain cut at the end': [revoked, forge(revoked, writer, { membership: chain }), 'CONFLICT', 'no error'],
    'a chain cut in the middle': [
      doc, forge(doc, writer, { membership: chain.toSpliced(2, 1) }), 'CONFLICT', 'VERIFICATION_FAILED'
    ],
    'a reordered chain': [
      doc,
      forge(doc, writer, { membership: chain.with(1, chain[2]).with(2, chain[1]) }),
      'CONFLICT',
      'VERIFICATION_FAILED'
    ],
    'a transplanted chain': [
      doc, forge(doc, outsider, { membership: other.membership }), 'CONFLICT', 'VERIFICATION_FAILED'
    ],
    'a transplanted entry': [
      doc,
      forge(doc, outsider, { membership: [...chain, other.membership.at(-1)] }),
      'VERIFICATION_FAILED',
      'VERIFICATION_FAILED'
    ],
    'another document': [doc, other, 'CONFLICT', 'no error'],
    'an older version': [next, doc, 'CONFLICT', 'no error'],
    'two versions with one number': [next, fork, 'CONFLICT', 'no error'],
    'a fork that is further on': [next, await updateDocument(fork, 'on', admin), 'CONFLICT', 'no error'],
    'an update after deletion': [deleted, forge(deleted, owner), 'CONFLICT', 'no error'],
    'a jump to the last number': [doc, forge(doc, writer, { version: Number.MAX_SAFE_INTEGER }), 'CONFLICT', 'no error']
  }
  for (const [name, [current, incoming, ...expected]] of Object.entries(cases)) {
    t.deepEqual([
      await codeOf(acceptDocument(current, incoming)), await codeOf(readDocument(incoming, owner))
    ], expected, name)
  }

  let ahead = doc
  for (let i = 0; i < 70; i++) ahead = await updateDocument(ahead, i, writer)
  t.equal((await acceptDocument(doc, await revoke(ahead, writer, admin))).version, doc.version + 71, 'many steps ahead')
  await fails(t, acceptDocument(fork, ahead), 'CONFLICT', 'a fork that is many steps ahead')
  const jumped = await acceptDocument(doc, forge(doc, writer, { version: doc.version + 1e6 }))
  await fails(t, acceptDocument(doc, await revoke(jumped, writer, owner)), 'no error',
    "the owner's answer to a jump reaches those who missed it")
  await fails(t, updateDocument(forge(doc, writer, { version: Number.MAX_SAFE_INTEGER }), 1, owner), 'TOO_LARGE')
})

test('a revoked member cannot decrypt later versions with earlier keys', async (t) => {
  const versions = [await team()]
  versions.push(await updateDocument(versions[0], 'seen', writer))
  versions.push(await revoke(versions[1], writer, admin))
  versions.push(await updateDocument(versions[2], 'unseen', admin))
  const tried = (action) => { try { return [action()] } catch { return [] } }
  const boxes = versions.flatMap(({ content }) => Object.values(content.keys))
  const contentKeys = boxes.flatMap((box) =>
    tried(() => sodium.crypto_box_seal_open(bytesOf(box, 'base64'), writer.encPK, writer.encSK)))
  t.deepEqual(versions.map(({ id, version, author, content }) => {
    const bytes = bytesOf(content.ciphertext, 'base64')
    return contentKeys.flatMap((key) => tried(() =>
      sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(null, bytes.subarray(24), encode('content', id, version,
        author), bytes.subarray(0, 24), key, 'text')))
  }), [['"first"'], ['"seen"'], [], []])
})

test('changing any one field fails, but order and white space do not count', async (t) => {
  const previous = await team({ expires: 2 ** 50 })
  const doc = await revoke(previous, reader, admin)
  const verdicts = (incoming) => Promise.all([
    acceptDocument(undefined, incoming), acceptDocument(previous, incoming), acceptDocument(doc, incoming),
    readDocument(incoming, owner)
  ].map(codeOf))
  const refused = async (incoming) => (await verdicts(incoming)).every((code) => /^[A-Z_]+$/.test(code))
  const pathsOf = (value) => value && typeof value === 'object'
    ? Object.keys(value).flatMap((key) => [[key], ...pathsOf(value[key]).map((path) => [key, ...path])])
    : []
  const at = (root, path) => path.reduce((holder, key) => holder[key], root)
  const paths = pathsOf(doc)

  await holds(t, `each of ${paths.length} fields`, [fc.nat(), fc.jsonValue({ maxDepth: 1 })], async (n, junk) => {
    for (const path of paths) {
      const old = at(doc, path)
      const like = paths.map((other) => at(doc, other))
        .filter((value) => typeof value === typeof old && value?.length === old?.length)
      const nudged = typeof old === 'string'
        ? old.replace(new RegExp(`(?<=^.{${n % old.length}}).`), (char) => char === 'A' ? 'Q' : 'A')
        : Number(old) + 1
      for (const value of [
        junk, nudged, like[n % like.length], undefined
      ].filter((value) => JSON.stringify(value) !== JSON.stringify(old))) {
        const changed = structuredClone(doc)
        at(changed, path.slice(0, -1))[path.at(-1)] = value
        if (!await refused(JSON.parse(JSON.stringify(changed)))) throw new Error(`${path} = ${JSON.stringify(value)}`)
      }
    }
  }, 8)

  const json = JSON.stringify(doc)
  for (const opening of ['{"format"', '{"previous"', '{"keys"', `{"${Object.keys(doc.content.keys)[0]}"`]) {
    t.ok(await refused(JSON.parse(json.replace(opening, `{"__proto__":1,${opening.slice(1)}`))), 'an added field')
  }
  await holds(t, 'mutated JSON', [textMutationsOf(json)], (text) => {
    let parsed
    try { parsed = JSON.parse(text) } catch { return }
    return JSON.stringify(parsed) === json || refused(parsed)
  }, 500)
  const reversed = JSON.stringify(
    doc, (_, value) => value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value, 3
  )
  t.deepEqual(await verdicts(JSON.parse(reversed)), Array(4).fill('no error'))
})

test('limits', async (t) => {
  const doc = await createDocument(1, owner)
  await fails(t, acceptDocument(undefined, { ...doc, membership: Array(1e7) }), 'TOO_LARGE')
  await fails(t, acceptDocument(undefined, {
    ...doc, content: { ...doc.content, ciphertext: 'A'.repeat(2 ** 25) }
  }), 'TOO_LARGE')
  await fails(t, acceptDocument(undefined, { ...doc, format: 2 }), 'CONFLICT')

  const readers = await Promise.all(Array.from({ length: 1023 }, () => deriveLockKey()))
  const membership = readers.reduce((chain, member) => withEntry(chain, owner, member, 'read'), doc.membership)
  const full = await acceptDocument(undefined, forge(doc, owner, {
    membership, version: 1024, readers: [owner, ...readers]
  }))
  await fails(t, grant(full, outsider, 'read', owner), 'TOO_LARGE', 'member 1,025')

  const next = await updateDocument(full, 2, owner)
  const { crypto_sign_verify_detached: verify } = sodium
  let checks = 0
  sodium.crypto_sign_verify_detached = (...args) => ++checks && verify(...args)
  await acceptDocument(full, next)
  sodium.crypto_sign_verify_detached = verify
  t.equal(checks, 1, 'accepting an update checks one signature')
})
