import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import test from 'tape'
import { Reader, sourceOf } from '../../dist/platform/reader.js'
import { readBackup, writeBackup } from '../../dist/store/backup.js'
import { decodeEntry, encodeEntry } from '../../dist/replica/values.js'
import { codeOf, fails, fixedKeys, holds, mutationsOf } from '../support/checks.js'

const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 0)

test('values come back with their type', async (t) => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('__proto__', '\ud800', 'Array', '\ufeff'))
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom(null, true, -0, new DataView(Uint8Array.of(1).buffer), Uint8Array.of(2)
        .buffer, Uint8Array.of(1, 2, 3).subarray(1)),
      text, fc.double({ noNaN: true, noDefaultInfinity: true }), fc.bigInt(), fc.date({ noInvalidDate: true }),
      fc.uint8Array(), fc.float64Array(), fc.int16Array(), fc.bigUint64Array(),
      fc.array(tie('value'), { maxLength: 4 }),
      fc.array(tie('value'), { maxLength: 4 }).map((items) => new Set(items.filter((item) => item !== 0))),
      fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((pairs) => new Map(pairs)),
      fc.array(fc.tuple(text, tie('value')), { maxLength: 4 }).map(Object.fromEntries)
    )
  }))
  await holds(
    t,
    'round trip',
    [text, value],
    (name, value) => isDeepStrictEqual(decodeEntry(encodeEntry(name, value)), [name, value]),
    1000
  )
})

test('anything else is refused', async (t) => {
  const cycle = new Map()
  cycle.set(1, [cycle])
  for (const value of [
    undefined, { a: undefined }, Array(1), NaN, Infinity, () => {}, Symbol('s'), /a/, new Date(NaN), new Blob([]),
    new (class Note {})(), Promise.resolve(), cycle
  ]) {
    await fails(t, () => encodeEntry('a', value), 'INVALID_INPUT')
  }
})

test('limits', async (t) => {
  t.deepEqual(decodeEntry(encodeEntry('a', nested(256)))[1], nested(256))
  t.equal(decodeEntry(encodeEntry('a', new Uint8Array(2 ** 26)))[1].length, 2 ** 26)
  const doubling = Array.from({ length: 100 }).reduce((inner) => [inner, inner], [])
  const longKeys = Array(600).fill({ ['k'.repeat(2 ** 20)]: 1 })
  for (const value of [nested(257), new Uint8Array(2 ** 26 + 1), 'é'.repeat(2 ** 25 + 2 ** 16), doubling, longKeys]) {
    await fails(t, () => encodeEntry('a', value), 'TOO_LARGE')
  }
})

test('mutations give coded errors only', async (t) => {
  const entry = encodeEntry('name', { a: [1n, new Map([[new Date(0), new Set([Uint16Array.of(1)])]])] })
  await holds(
    t,
    'an entry',
    [mutationsOf(entry)],
    async (bytes) => /^(no error|DECRYPT_FAILED)$/.test(await codeOf(() => decodeEntry(bytes))),
    1000
  )

  const keys = await fixedKeys(1)
  const writer = writeBackup(keys)
  writer.add(entry)
  writer.add(entry)
  const backup = new Uint8Array(await writer.finish().arrayBuffer())
  const readAll = (bytes) => codeOf(async () => {
    for await (const entry of readBackup(new Reader(sourceOf(bytes, 'backup')), [keys])) decodeEntry(entry)
  })
  t.equal(await readAll(backup), 'no error')
  await holds(
    t,
    'a backup',
    [mutationsOf(backup)],
    async (bytes) => /^(DECRYPT_FAILED|INVALID_INPUT|CONFLICT)$/.test(await readAll(bytes)),
    1000
  )
  t.deepEqual([
    ...new Set(await Promise.all(Array.from(backup, (_, length) => readAll(backup.subarray(0, length)))))
  ], ['DECRYPT_FAILED'], 'cut anywhere')
})
