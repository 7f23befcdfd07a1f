// An unhandled rejection would end this process, and fails a browser test.
import { inspect } from 'node:util'
import {
  VaultError, decryptFile, encryptFile, exportAgeIdentity, exportPublicKey, importPublicKey
} from 'passkey-vault'
import test from 'tape'
import { browserTest } from '../support/browser.js'
import { bytesOf, errorOf, fails, fixedKeys, holds, mutationsOf } from '../support/checks.js'
import { collect, drain, patterned } from '../support/streams.js'

const CHUNK = 65536 + 16
const keys = await fixedKeys(1)
const text = (bytes) => Buffer.from(bytes).toString('latin1')
const says = async (action) => errorOf(action).then((error) => `${error?.code} ${error?.message}`)

test('no unauthenticated byte is released', async (t) => {
  const plaintext = patterned(3 * 65536 + 100)
  const file = await collect(encryptFile(plaintext, keys))
  const start = file.length - 3 * CHUNK - 116
  const part = (i) => file.subarray(start + i * CHUNK, start + (i + 1) * CHUNK)
  const rebuilt = (...parts) => Buffer.concat([file.subarray(0, start), ...parts])
  const cases = {
    'cut at a chunk': [rebuilt(part(0), part(1)), 2, /cut short/],
    'cut in a chunk': [file.subarray(0, -1), 3, /chunk 4/],
    reordered: [rebuilt(part(0), part(2), part(1), part(3)), 1, /chunk 2/],
    'a chunk repeated': [rebuilt(part(0), part(0), part(1), part(2), part(3)), 1, /chunk 2/],
    extended: [Buffer.concat([file, Buffer.of(0)]), 3, /chunk 4/],
    changed: [file.with(start + 5, file[start + 5] ^ 1), 0, /chunk 1/]
  }
  for (const [name, [damaged, chunks, why]] of Object.entries(cases)) {
    const { bytes, error } = await drain(decryptFile(damaged, keys))
    t.deepEqual([
      error.code, why.test(error.message), Buffer.compare(bytes, plaintext.subarray(0, chunks * 65536))
    ], ['DECRYPT_FAILED', true, 0], name)
  }
})

for (const native of [true, false]) {
  browserTest(`stopping, back-pressure and progress (${native ? 'native' : 'libsodium'})`, async (t, page) => {
    if (!native) await page.evaluate(() => { crypto.subtle.importKey = undefined })
    for (const method of ['encryptFile', 'decryptFile']) {
      t.deepEqual(await page.evaluate(async (method) => {
        const plaintext = new Uint8Array(2 ** 23)
        const input = method === 'encryptFile'
          ? plaintext
          : await kit.collect(vault.encryptFile(plaintext, await kit.keys(1)))

        /** Reads two pieces, waits, and then lets `interrupt` strike. The source stalls after `stallAt` bytes. */
        async function outcome(interrupt, stallAt = Infinity) {
          const keys = await kit.keys(1)
          const controller = new AbortController()
          let offset = 0
          let feed
          let cancelled = false
          const source = new ReadableStream({
            start: (stream) => { feed = stream },
            pull: (stream) =>
              offset < stallAt ? stream.enqueue(input.subarray(offset, offset += 65536)) : new Promise(() => {}),
            cancel: () => { cancelled = true }
          }, { highWaterMark: 0 })
          const reader = (await vault[method](source, keys, { signal: controller.signal })).getReader()
          await reader.read()
          await reader.read()
          await kit.sleep(100)
          const bounded = offset < 2 ** 21
          const rest = kit.code(async () => { while (!(await reader.read()).done); })
          if (stallAt < Infinity) await kit.sleep(50)
          await interrupt({ keys, controller, feed, reader })
          return [await rest, bounded, cancelled]
        }

        const progress = []
        await kit.collect(vault[method](new Blob([input]), await kit.keys(1), {
          onProgress: (...args) => progress.push(args)
        }))
        return [
          await outcome(({ keys }) => vault.wipe(keys)),
          await outcome(({ keys }) => vault.wipe(keys), 400_000),
          await outcome(({ controller }) => controller.abort()),
          await outcome(({ controller }) => controller.abort(), 400_000),
          await outcome(({ feed }) => feed.error(new Error('The disk is gone.'))),
          await outcome(({ reader }) => reader.cancel(), 400_000),
          [
            progress.length,
            progress.every(([done, total], i) => total === input.length && done > (progress[i - 1]?.[0] ?? 0)),
            progress.at(-1)[0] === input.length
          ]
        ]
      }, method), [
        ['LOCKED', true, true], ['LOCKED', true, true], ['ABORTED', true, true], ['ABORTED', true, true],
        ['INVALID_INPUT', true, false], ['no error', true, true], [128, true, true]
      ], method)
    }
  })
}

test('stopping before the stream exists', async (t) => {
  await fails(t, encryptFile('x', keys, { signal: AbortSignal.abort() }), 'ABORTED')
  await fails(t, decryptFile(new ReadableStream(), keys, { signal: AbortSignal.timeout(10) }).finally(
    clearTimeout.bind(null, setTimeout(() => {}, 5000))
  ), 'ABORTED', 'waiting for a header')
  await fails(t, encryptFile('x', { passphrase: 'p' }, { signal: AbortSignal.timeout(10) }), 'ABORTED', 'during scrypt')
  await fails(t, collect(encryptFile(new ReadableStream({ pull: (stream) => stream.enqueue('text') }), keys)),
    'INVALID_INPUT', 'a stream of text')
})

test('input past a limit is refused without reading on', async (t) => {
  const stanza = `-> X25519 ${'A'.repeat(43)}\n${'A'.repeat(43)}\n`
  const cases = {
    'an endless line': ['age-encryption.org/v1\n-> ', 'a', 'TOO_LARGE', 2 ** 22],
    'an endless body': ['age-encryption.org/v1\n-> a\n', `${'A'.repeat(64)}\n`, 'TOO_LARGE', 2 ** 22],
    'endless recipients': ['age-encryption.org/v1\n', stanza, 'TOO_LARGE', 1025 * stanza.length],
    'endless white space': ['', '\n', 'INVALID_INPUT', 2048],
    'an endless line of armor': ['-----BEGIN AGE ENCRYPTED FILE-----\n', 'A', 'DECRYPT_FAILED', 2048]
  }
  for (const [name, [first, repeated, code, limit]] of Object.entries(cases)) {
    const piece = bytesOf(repeated.repeat(Math.ceil(1000 / repeated.length)))
    let given = 0
    const endless = new ReadableStream({
      start: (stream) => stream.enqueue(bytesOf(first)), pull: (stream) => stream.enqueue(piece, given += piece.length)
    })
    await fails(t, decryptFile(endless, keys), code, name)
    t.ok(given < limit + 3 * piece.length)
  }
  await fails(t, encryptFile('x', Array(1025).fill(keys)), 'TOO_LARGE')
  await fails(t, encryptFile('x', { passphrase: 'p', workFactor: 21 }), 'TOO_LARGE')
  const last = await fixedKeys(2)
  t.equal(text(await collect(decryptFile(await encryptFile('x', [...Array(1023).fill(keys), last]), last))), 'x',
    '1,024 recipients work')
})

test('a file that is not age, or was mangled, says so', async (t) => {
  const binary = text(await collect(encryptFile('hello', keys)))
  const armor = text(await collect(encryptFile('hello', keys, { armor: true })))
  const opening = (file, encoding = 'latin1') => says(collect(decryptFile(bytesOf(file, encoding), keys)))
  for (const file of ['', 'hello', '%PDF-1.7\n', '-----BEGIN PGP MESSAGE-----\n']) {
    t.match(await opening(file), /^INVALID_INPUT This is not an age file/)
  }
  for (const file of [binary.replaceAll('\n', '\r\n'), binary.replaceAll('\n', '\r'), armor.replaceAll('\n', '\r')]) {
    t.match(await opening(file), /line ends were rewritten/)
  }
  t.match(await opening(`\ufeff${armor}`, 'utf16le'), /another text encoding/)
  t.match(await opening(armor.replaceAll('\n', '\n\n')), /spaced anew/)
  t.match(await opening(armor.slice(0, 150)), /cut short/)
  t.equal(text(await collect(decryptFile(`\ufeff\n${armor.replaceAll('\n', '\r\n')} \n`, keys))), 'hello',
    'armor survives Windows')
})

test('recipients and identities', async (t) => {
  const [recipient, secret] = [exportPublicKey(keys, 'age'), exportAgeIdentity(keys)]
  const keyFile = `\ufeff# created: today\r\n# public key: ${recipient}\r\n\r\n  ${secret}  \r\n`
  for (const to of [
    `# team\r\n${exportPublicKey(await fixedKeys(2), 'age')}\r\n\r\n${recipient} # alice\r\n`,
    await importPublicKey(keys.publicKey)
  ]) {
    t.equal(text(
      await collect(decryptFile(await encryptFile(new File(['hi'], 'a'), to), [{ passphrase: 'unused' }, keyFile]))
    ), 'hi')
  }
  t.match(await says(encryptFile('x', [recipient, exportPublicKey(keys, 'age-pq')])),
    /^INVALID_INPUT Post-quantum and classic/)
  t.match(await says(encryptFile('x', [keys, { passphrase: 'p' }])), /^INVALID_INPUT A passphrase must be the only/)
  t.match(await says(encryptFile('x', keyFile)), /^INVALID_INPUT Line 4 .* is a secret key/)
  t.match(await says(decryptFile('x', recipient)), /^INVALID_INPUT Line 1 .* is a public key/)
  for (const none of [[], '# nobody', { passphrase: '' }, { ...keys, encPK: new Uint8Array(32) }]) {
    await fails(t, encryptFile('x', none), 'INVALID_INPUT')
  }
  t.notOk(inspect(await errorOf(decryptFile('x', secret.slice(0, -1))))
    .toUpperCase().includes(secret.slice(20, 40)), 'a mistyped secret is not quoted')
})

test('mutated files give coded errors only, and never other plaintext', async (t) => {
  const passphrase = { passphrase: 'p', workFactor: 1 }
  for (const [name, recipient] of Object.entries({
    X25519: keys, 'post-quantum': exportPublicKey(keys, 'age-pq'), passphrase
  })) {
    for (const armor of [false, true]) {
      const file = await collect(encryptFile('hello', recipient, { armor }))
      await holds(t, `${name}${armor ? ', armored' : ''}`, [mutationsOf(file)], async (mutated) => {
        const { bytes, error } = await drain(decryptFile(mutated, [keys, passphrase]))
        // White space around armor may change.
        return error ? error instanceof VaultError && bytes.length === 0 : armor && text(bytes) === 'hello'
      }, 400)
    }
  }
})

test('the caller may reuse its bytes', async (t) => {
  const plaintext = patterned(200_000)
  const opened = async (stream) => Buffer.compare(await collect(decryptFile(stream, keys)), plaintext)
  for (const spoil of [(bytes) => bytes.fill(0), ({ buffer }) => structuredClone(buffer, { transfer: [buffer] })]) {
    const bytes = plaintext.slice()
    const encrypting = encryptFile(bytes, keys)
    spoil(bytes)
    t.equal(await opened(await encrypting), 0)
  }
  for (const size of [50_000, 65536, 100_000]) {
    const buffer = new Uint8Array(size)
    let offset = 0
    const refilling = new ReadableStream({
      pull(stream) {
        const piece = plaintext.subarray(offset, offset += size)
        buffer.set(piece)
        return piece.length ? stream.enqueue(buffer.subarray(0, piece.length)) : stream.close()
      }
    }, { highWaterMark: 0 })
    t.equal(await opened(await encryptFile(refilling, keys)), 0, `a stream that refills ${size} bytes`)
  }
})
