import { auth, create, getKeys, stringify } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { browserTest } from '../support/browser.js'
import { errorOf, fails, fixedKeys } from '../support/checks.js'

/** An authenticator whose user dismisses so many prompts for an existing passkey. */
const dismissing = (times) => createAuthenticator({ choose: (passkeys) => times-- > 0 ? undefined : passkeys.at(-1) })

test('A7: only the second prompt is repeated', async (t) => {
  for (const options of [{ protection: 'prf' }, { confirm: true }]) {
    const credentials = dismissing(2)
    const first = await errorOf(create({ credentials, username: 'alice', relyingPartyID: 'example.org', ...options }))
    t.deepEqual([first.code, /Try again/.test(first.message)], ['NOT_ALLOWED', false])
    const second = await errorOf(create({ credentials, finish: first.unfinished }))
    t.deepEqual([second.code, second.credentialID], ['NOT_ALLOWED', first.credentialID], 'it may fail again')

    const { keys, record } = await create({ credentials, finish: second.unfinished })
    t.deepEqual([
      credentials.exportPasskeys().length, record.username, record.passkeys[0].credentialID
    ], [1, 'alice', first.credentialID])
    t.equal(stringify(getKeys(await auth({ credentials, relyingPartyID: 'example.org' }))), stringify(keys))
    await fails(t, create({ credentials, finish: first.unfinished }), 'INVALID_INPUT', 'but not once it has worked')
  }
})

test('A7: a passkey is finished only for the keys that it was made for', async (t) => {
  const credentials = dismissing(1)
  const { unfinished: finish } = await errorOf(create(fixedKeys(1), { credentials, protection: 'prf' }))
  await fails(t, create(fixedKeys(2), { credentials, finish }), 'KEY_MISMATCH')
  await fails(t, create({ credentials, finish }), 'KEY_MISMATCH')
  await fails(t, create(fixedKeys(1), { credentials, finish: { ...finish } }), 'INVALID_INPUT')
  t.ok((await create(fixedKeys(1), { credentials, finish })).record.passkeys[0].wrappedSeed)
})

browserTest('A7: a session names the leftover of a cancelled sign-up, and finishes it', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    let interrupt
    const credentials = testing.createAuthenticator({
      choose: (passkeys) => interrupt ? void interrupt() : passkeys.at(-1)
    })
    const session = vault.createSession({ credentials, protection: 'prf' })
    const controller = new AbortController()
    const outcomes = []
    for (interrupt of [session.lock, () => controller.abort()]) {
      const error = await session.create({ signal: controller.signal }).catch((error) => error)
      const resumed = interrupt
      interrupt = undefined
      const { status } = await session.create({ finish: error.unfinished })
      outcomes.push([error.code, error.credentialID === credentials.exportPasskeys().at(-1).credentialID, status])
      interrupt = resumed
    }

    const { localID } = session.getState()
    interrupt = () => {}
    const other = testing.createAuthenticator({ choose: ([passkey]) => interrupt ? undefined : passkey })
    const { unfinished } = await vault.addPasskey(localID, session.keys, { credentials: other }).catch((error) => error)
    interrupt = undefined
    await vault.addPasskey(localID, session.keys, { credentials: other, finish: unfinished })
    const counts = [credentials, other].map((authenticator) => authenticator.exportPasskeys().length)
    return [outcomes, counts, (await vault.auth({ credentials: other })).localID === localID]
  }), [[['ABORTED', true, 'unlocked'], ['ABORTED', true, 'unlocked']], [2, 1], true])
})

browserTest('A7: an unlock says when nothing knows the identity', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const [stray, credentials] = [testing.createAuthenticator(), testing.createAuthenticator()]
    const { localID } = await vault.create({ credentials: stray, protection: 'prf' })
    const session = vault.createSession({ credentials })
    return [
      (await vault.auth({ credentials: stray })).unrecognized,
      (await vault.auth(localID, { credentials: stray })).unrecognized,
      'unrecognized' in await session.create(),
      'unrecognized' in await session.unlock(),
      (await session.unlock({ credentials: stray })).unrecognized,
      'unrecognized' in await session.lock().then(session.getState)
    ]
  }), [true, false, false, false, true, false])
})
