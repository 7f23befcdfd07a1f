import fc from 'fast-check'
import { combineShares, releaseShare, splitKey, stringify } from 'passkey-vault'
import test from 'tape'
import { readShare, signShare, writeShare } from '../../dist/recovery/share-format.js'
import { codeOf, errorOf, fails, fixedKeys, holds, leakIn, textMutationsOf } from '../support/checks.js'

const [owner, newDevice, stranger, ...friends] = await Promise.all([1, 2, 3, 4, 5, 6, 7, 8, 9].map(fixedKeys))
const publicOf = ({ publicKey, encPK }) => ({ publicKey, encPK })

async function releasedBy(keys, count, threshold) {
  const shares = await splitKey(keys, { trustees: friends.slice(0, count).map(publicOf), threshold })
  return Promise.all(shares.map((share, i) => releaseShare(share, friends[i], publicOf(newDevice))))
}

test('any threshold of the shares recover the key, and fewer do not', async (t) => {
  const cases = fc.integer({ min: 1, max: 6 }).chain((count) =>
    fc.tuple(fc.constant(count), fc.integer({ min: 1, max: count }),
      fc.shuffledSubarray([...Array(count).keys()], { minLength: 1 })))
  await holds(t, 'for up to six trustees', [cases], async ([count, threshold, chosen]) => {
    const released = await releasedBy(owner, count, threshold)
    const result = await combineShares(chosen.map((i) => released[i]), newDevice)
      .then(stringify, ({ reason }) => reason)
    return result === (chosen.length >= threshold ? stringify(owner) : 'count')
  })
  const [one] = await releasedBy(owner, 3, 2)
  t.equal(leakIn(Buffer.from(readShare('released', one, [newDevice]).secret).toString('latin1'), owner.iv), undefined,
    'one share is not the seed')
})

test('a bad share is named', async (t) => {
  const [a, b, c] = await releasedBy(owner, 3, 2)
  const [otherSplit] = await releasedBy(owner, 3, 2)
  const [strangers] = await releasedBy(stranger, 1, 1)
  const opened = readShare('released', b, [newDevice])
  const forged = writeShare('released', { ...opened, secret: opened.secret.with(0, opened.secret[0] ^ 1) }, newDevice)
  const [held] = await splitKey(owner, { trustees: [newDevice], threshold: 1 })
  const cases = {
    forged: [[a, forged], 'VERIFICATION_FAILED', 2],
    repeated: [[a, c, a], 'INVALID_INPUT', 3],
    'of another split': [[otherSplit, a, b], 'CONFLICT', 1],
    'of another key': [[a, strangers, b], 'CONFLICT', 2],
    'repeated, where one is enough': [[strangers, strangers], 'INVALID_INPUT', 2],
    cut: [[a, b.slice(0, -9)], 'DECRYPT_FAILED', 2],
    'not released': [[held], 'INVALID_INPUT', 1],
    newer: [[a.replace('-1.', '-2.')], 'INVALID_INPUT', 1]
  }
  for (const [name, [shares, ...expected]] of Object.entries(cases)) {
    const { code, position } = await errorOf(combineShares(shares, newDevice))
    t.deepEqual([code, position], expected, name)
  }
  await fails(t, combineShares([strangers], newDevice, { owner }), 'KEY_MISMATCH', 'not the expected owner')
  t.doesNotMatch((await errorOf(combineShares([strangers, a], newDevice)))
    .message, /Leave it out/, 'the genuine share is not sent away')
  await fails(t, releaseShare(held, newDevice, stranger, { owner: stranger }), 'KEY_MISMATCH',
    "a trustee is not talked into releasing another's")
  const lying = writeShare('released', signShare({
    ...opened, threshold: 1, secret: new Uint8Array(32)
  }, owner), newDevice)
  await fails(t, combineShares([lying], newDevice), 'KEY_MISMATCH', 'signed, but not of the signing key')
  await fails(t, releaseShare(held, stranger, newDevice), 'DECRYPT_FAILED', 'only its trustee can release one')

  const mailed = `\ufeff> ${a.replace(/.{60}/g, '$&\r\n> ')}\u200b\n`
  t.equal(
    stringify(await combineShares([mailed, Buffer.from(`\ufeff"${b}"`, 'utf16le').toString()], newDevice, { owner })),
    stringify(owner),
    'wrapped and quoted'
  )
  await holds(t, 'a mutated one never gives a wrong key', [
    textMutationsOf(a)
  ], async (text) => /^(no error|INVALID_INPUT|DECRYPT_FAILED)$/.test(
    await codeOf(async () => {
      if (stringify(await combineShares([text, b], newDevice)) !== stringify(owner)) throw new Error('A wrong key')
    })))
})

test('a split that would not do what it says is refused', async (t) => {
  const [a, b] = friends
  for (const [trustees, threshold] of [
    [[a, b], 3], [[a, b], 0], [[a, b], 1.5], [[a, a], 2], [[a, owner], 2], [[], 1], [['text'], 1]
  ]) {
    await fails(t, splitKey(owner, { trustees, threshold }), 'INVALID_INPUT')
  }
  await fails(t, splitKey(owner, { trustees: Array(256).fill(a), threshold: 2 }), 'TOO_LARGE')
})
