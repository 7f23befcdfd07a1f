import { createHash } from 'node:crypto'
import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { inflateSync } from 'node:zlib'
import { decryptFile } from 'passkey-vault'
import test from 'tape'
import { newProfile, openTab } from '../support/browser.js'
import { VECTORS, fixedKeys, needsVectors } from '../support/checks.js'
import { drain, inPieces } from '../support/streams.js'

/** What each kind of failure says. */
const MESSAGES = {
  success: /^$/,
  'no match': /^DECRYPT_FAILED No identity matches/,
  'HMAC failure': /^DECRYPT_FAILED .*MAC is wrong/,
  'header failure':
    /^(DECRYPT_FAILED|TOO_LARGE|UNSUPPORTED) The file's header(?!.*MAC is wrong)|^INVALID_INPUT This is not an age/,
  'payload failure': /^DECRYPT_FAILED The file's content/,
  'armor failure': /^DECRYPT_FAILED The file's armor|^INVALID_INPUT This is not an age file/
}

function readVector(name) {
  const whole = readFileSync(join(VECTORS, 'age', name))
  const split = whole.indexOf('\n\n')
  const lines = whole.subarray(0, split).toString().split('\n').map((line) => line.split(/: (.*)/))
  const all = (field) => lines.filter(([key]) => key === field).map(([, value]) => value)
  const body = whole.subarray(split + 2)
  return {
    name,
    expect: all('expect')[0],
    payload: all('payload')[0],
    identities: [...all('identity'), ...all('passphrase').map((passphrase) => ({ passphrase }))],
    file: new Uint8Array(all('compressed').length ? inflateSync(body) : body)
  }
}

function judge(t, { name, expect, payload }, released, failure) {
  const asExpected = MESSAGES[expect].test(failure) && released === (payload ?? createHash('sha256').digest('hex'))
  t.ok(asExpected, `${name}: ${expect}${asExpected ? '' : `, but got "${failure}"`}`)
}

test('the age conformance vectors', needsVectors, async (t) => {
  const vectors = readdirSync(join(VECTORS, 'age')).map(readVector)
  t.equal(vectors.length, 143)
  const stranger = await fixedKeys(1)
  for (const [i, vector] of vectors.entries()) {
    const { bytes, error } = await drain(decryptFile(inPieces(vector.file, i +
      1), vector.identities.length ? vector.identities : stranger))
    judge(t, vector, createHash('sha256').update(bytes).digest('hex'), error ? `${error.code} ${error.message}` : '')
  }

  t.comment("again on Chromium's own cipher")
  const page = await openTab(await newProfile(t))
  for (const vector of vectors) {
    judge(t, vector, ...await page.evaluate(async ([file, identities]) => {
      const { bytes, error } = await kit.drain(vault.decryptFile(Uint8Array.fromBase64(file),
        identities.length ? identities : await kit.keys(1)))
      return [
        new Uint8Array(await crypto.subtle.digest('SHA-256', bytes)).toHex(),
        error ? `${error.code} ${error.message}` : ''
      ]
    }, [Buffer.from(vector.file).toString('base64'), vector.identities]))
  }
})
