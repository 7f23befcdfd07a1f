import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { VaultError, deriveLockKey } from 'passkey-vault'
import { root } from '../../scripts/setup.js'

export const VECTORS = join(root, '../shared/vectors')
/** Options for a test that needs the outside vectors. */
export const needsVectors = { skip: !existsSync(VECTORS) && 'no ../shared/vectors' }

export const readVectors = (name) => JSON.parse(readFileSync(join(VECTORS, name), 'utf8'))
export const fixedKeys = (fill) => deriveLockKey(new Uint8Array(32).fill(fill))
export const hex = (bytes) => Buffer.from(bytes).toString('hex')
export const bytesOf = (text, encoding) => new Uint8Array(Buffer.from(text, encoding))

/** What an action throws or rejects with, if anything. */
export async function errorOf(action) {
  try {
    await (typeof action === 'function' ? action() : action)
  } catch (error) {
    return error
  }
}

/** The code that an action fails with. Anything but a VaultError shows as what it is. */
export async function codeOf(action) {
  const error = await errorOf(action)
  return error instanceof VaultError ? error.code : error ? `raw ${error.stack}` : 'no error'
}

export async function fails(t, action, code, name = code) {
  t.equal(await codeOf(action), code, name)
}

/** A seeded property test. The predicate fails by throwing or by returning false. */
export async function holds(t, name, arbitraries, predicate, numRuns = 200) {
  const result = await fc.check(fc.asyncProperty(...arbitraries, async (...args) => predicate(...args)),
    { seed: 20261220, numRuns })
  t.equal(result.failed ? `${fc.defaultReportMessage(result)}\n${result.errorInstance?.stack}` : 'holds', 'holds', name)
}

/** One to three small edits of some bytes: a change, an insertion, a deletion or a cut. */
export function mutationsOf(original) {
  const edit = fc.tuple(
    fc.constantFrom('flip', 'flip', 'insert', 'delete', 'cut'),
    fc.noBias(fc.nat(original.length - 1)),
    fc.integer({ min: 1, max: 255 })
  )
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const bytes = [...original]
    for (const [kind, at, value] of edits) {
      if (kind === 'flip') bytes.splice(at, 1, bytes[at] ^ value)
      else if (kind === 'insert') bytes.splice(at, 0, value)
      else bytes.splice(at, kind === 'cut' ? bytes.length : 1)
    }
    return Uint8Array.from(bytes)
  }).filter((bytes) => Buffer.compare(bytes, original) !== 0)
}

export const textMutationsOf = (text) =>
  mutationsOf(bytesOf(text, 'latin1')).map((bytes) => Buffer.from(bytes).toString('latin1'))

/** The encoding in which `text` holds `secret`, if any. Bytes in the text count as Latin-1. */
export function leakIn(text, secret) {
  const bytes = Buffer.from(secret)
  const forms = {
    raw: bytes.toString('latin1'),
    'UTF-8': bytes.toString(),
    'UTF-16': Buffer.from(bytes.toString(), 'utf16le').toString('latin1'),
    hex: bytes.toString('hex'),
    HEX: bytes.toString('hex').toUpperCase(),
    list: bytes.join(','),
    object: JSON.stringify({ ...new Uint8Array(bytes) }).slice(0, -1)
  }
  // Base64 differs with the secret's offset in what was encoded.
  for (const offset of [0, 1, 2]) {
    for (const encoding of ['base64', 'base64url']) {
      forms[`${encoding} at ${offset}`] = bytes.subarray(offset).toString(encoding).slice(0, -4)
    }
  }
  const squeezed = text.replace(/\s+/g, '')
  return Object.keys(forms).find((form) => text.includes(forms[form]) || squeezed.includes(forms[form]))
}
