import fc from 'fast-check'
import { fromBase64String, toBase64String } from 'passkey-vault'
import test from 'tape'
import { browserTest } from '../support/browser.js'
import { fails, hex, holds } from '../support/checks.js'

const MALFORMED = ['A', 'AAAAA', 'AA=', 'A=AA', 'AA==AA==', 'AB==', 'AAB=', 'AAA*', '====', 'é']

test('base64 without libsodium', async (t) => {
  await holds(t, 'goes out standard and padded, and comes in any spelling', [fc.uint8Array({ maxLength:
    300 })], (bytes) => {
    const text = Buffer.from(bytes).toString('base64')
    const spellings = [
      text, Buffer.from(bytes).toString('base64url'), text.replace(/.{16}/g, '$&\r\n'), `\ufeff \t${text}\u00a0\n`
    ]
    return toBase64String(bytes) === text &&
      spellings.every((spelling) => hex(fromBase64String(spelling)) === hex(bytes))
  })
  const long = Buffer.alloc(100_001, 'abcdefg')
  t.equal(toBase64String(long), long.toString('base64'), 'across pieces')
  t.equal(toBase64String(new DataView(Uint8Array.of(9, 1, 2, 9).buffer, 1, 2)), 'AQI=', "only a view's own bytes")
  for (const text of [...MALFORMED, 7, null]) {
    await fails(t, () => fromBase64String(text), 'INVALID_INPUT', `refuses ${text}`)
  }
})

browserTest('the native path agrees', async (t, page) => {
  t.ok(await page.evaluate(() => 'fromBase64' in Uint8Array), 'this browser has one')
  t.deepEqual(await page.evaluate(() => ['+/8=', '-_8', ' +/\r\n8=\n']
    .map((text) => vault.toBase64String(vault.fromBase64String(text)))), Array(3).fill('+/8='))
  const codes = await page.evaluate(
    (all) => Promise.all(all.map((text) => kit.code(() => vault.fromBase64String(text)))), MALFORMED
  )
  t.deepEqual(codes, MALFORMED.map(() => 'INVALID_INPUT'))
})
