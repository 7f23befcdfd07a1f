import sodium from 'libsodium-wrappers'
import { mergeDocuments, readDocument, updateDocument } from 'passkey-vault'
import test from 'tape'
import { fails } from '../support/checks.js'
import { forge, withEntry } from './by-hand.js'
import { people, team } from './support.js'

const { owner, admin, reader, outsider } = people

async function signaturesChecked(work) {
  const verify = sodium.crypto_sign_verify_detached
  let count = 0
  sodium.crypto_sign_verify_detached = (...args) => ++count && verify(...args)
  await work().finally(() => { sodium.crypto_sign_verify_detached = verify })
  return count
}

test('each entry is checked once, whatever forks come between', async (t) => {
  const short = await team()
  let { membership } = short
  for (let i = 0; i < 20; i++) membership = withEntry(membership, admin, reader, 'read')
  const doc = forge(short, admin, { membership, version: membership.length })
  const read = () => readDocument(structuredClone(doc), owner)
  t.ok(await signaturesChecked(read) > 20)
  await mergeDocuments(undefined, forge(short, admin, {
    membership: withEntry(short.membership, admin, reader, 'write')
  }))
  t.deepEqual([
    await signaturesChecked(read), await signaturesChecked(() => updateDocument(doc, 1, owner))
  ], [1, 1], "only the version's own")

  const altered = membership.with(-1, { ...membership.at(-1), role: 'write' })
  await fails(t, readDocument(forge(doc, admin, { membership: altered }), owner), 'VERIFICATION_FAILED',
    'a known signature vouches for no other entry')
  await fails(t, readDocument(forge(doc, admin, { membership: [...membership, membership.at(-1)] }), outsider),
    'VERIFICATION_FAILED', 'or place')
})
