import { readFileSync } from 'node:fs'
import { decryptFile, deriveLockKey, exportPublicKey, importPublicKey, stringify } from 'passkey-vault'
import test from 'tape'
import { bytesOf } from '../support/checks.js'

const { seed, pvkey, fileForSSH } = JSON.parse(readFileSync(new URL('keys.json', import.meta.url)))

test('the key with a checksum, and a file for an SSH key', async (t) => {
  const keys = await deriveLockKey(bytesOf(seed, 'hex'))
  t.deepEqual([exportPublicKey(keys, 'pvkey'), stringify(await importPublicKey(pvkey))], [pvkey, stringify(keys)])
  t.equal(await new Response(await decryptFile(fileForSSH, keys)).text(), 'frozen')
})
