// link.json holds an offerer's side of one exchange, under throwaway keys. Never regenerate it.
import { readFileSync } from 'node:fs'
import { fingerprint, joinLink, ready } from 'passkey-vault'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import { readCode } from '../../dist/link/code.js'
import { bytesOf } from '../support/checks.js'

const frozen = JSON.parse(readFileSync(new URL('link.json', import.meta.url)))

test('a link, and a fingerprint', async (t) => {
  await ready()
  const remote = memoryRemote()
  for (const [name, message] of Object.entries(frozen.messages)) {
    await remote.put(frozen.space, name, bytesOf(message, 'hex'))
  }
  // The joiner draws the same id and key as it did then.
  const draws = { 8: frozen.joiner.id, 32: frozen.joiner.secretKey }
  crypto.getRandomValues = (array) => array.set(bytesOf(draws[array.length] ?? '', 'hex')) ?? array
  const { digits, received, identity } = await joinLink(frozen.code, { remote })
    .finally(() => delete crypto.getRandomValues)
  t.deepEqual([
    digits, fingerprint(await received), (await identity).username
  ], [frozen.digits, frozen.fingerprint, 'alice'])
})

test('a link code with a checksum', (t) => {
  t.deepEqual(readCode(frozen.checkedCode), readCode(frozen.code))
  t.end()
})
