// What a later passkey takes over, and who chooses the RP ID.
import test from 'tape'
import { addAuthenticator, browserTest, newProfile, openTab, testSiteAt } from '../support/browser.js'

browserTest("A2: another passkey inherits 'prf', unless a downgrade is asked for", async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const fresh = () => ({ credentials: testing.createAuthenticator() })
    const last = ({ passkeys }) => passkeys.at(-1).protection
    const { localID, keys, record } = await vault.create({ ...fresh(), protection: 'prf' })
    const phrase = vault.toRecoveryPhrase(keys)
    const copy = await vault.fromRecoveryPhrase(phrase)
    const outcomes = { withNoRecord: last((await vault.create(keys, fresh())).record) }

    await vault.pushLocalIdentity(localID, record)
    outcomes.added = last(await vault.addPasskey(localID, copy, fresh()))
    outcomes.created = last((await vault.create(copy, fresh())).record)
    outcomes.recovered = last((await vault.createSession(fresh()).recover(phrase)).identities[localID])
    outcomes.withoutPRF = await kit.code(vault.addPasskey(localID, copy, {
      credentials: testing.createAuthenticator({ prf: false })
    }))
    const forged = [
      { ...record.passkeys[0], protection: 'handle' }, { credentialID: 'AAAA', seq: 1, protection: 'handle' }
    ]
    await vault.pushLocalIdentity(localID, { ...record, passkeys: forged })
    outcomes.afterAPush = last(await vault.addPasskey(localID, copy, fresh()))
    outcomes.asked = last(await vault.addPasskey(localID, copy, { ...fresh(), protection: 'handle' }))

    const plain = await kit.signUp(fresh())
    await vault.addPasskey(plain.localID, plain.keys, { ...fresh(), protection: 'prf' })
    outcomes.startedOnHandle = last(await vault.addPasskey(plain.localID, plain.keys, fresh()))
    return outcomes
  }), {
    withNoRecord: 'prf',
    added: 'prf',
    created: 'prf',
    recovered: 'prf',
    withoutPRF: 'PRF_UNAVAILABLE',
    afterAPush: 'prf',
    asked: 'handle',
    startedOnHandle: 'handle'
  })
})

async function onSubdomain(t) {
  const page = await openTab(await newProfile(t), await testSiteAt('app.site.localhost'))
  return [page, await addAuthenticator(page)]
}

test("A3: a server's wider RP ID is warned of, recorded, and refused for a later passkey", async (t) => {
  const [page, authenticator] = await onSubdomain(t)
  const { warnings, ...outcomes } = await page.evaluate(async () => {
    const publicKey = { rp: { id: 'site.localhost' } }
    let narrow, wide
    const warnings = [
      await kit.warningsOf(async () => { narrow = await kit.signUp({ publicKey: { rp: { id: location.hostname } } }) }),
      await kit.warningsOf(() => vault.create({ publicKey, relyingPartyID: 'site.localhost' })),
      await kit.warningsOf(async () => { wide = await kit.signUp({ publicKey }) }),
      await kit.warningsOf(() => vault.auth({ publicKey: { rpId: 'site.localhost' } }))
    ]
    const later = { publicKey, credentials: testing.createAuthenticator() }
    const phrase = vault.toRecoveryPhrase(narrow.keys)
    return {
      warnings,
      recorded: [narrow, wide].map(({ record }) => record.passkeys[0].relyingPartyID),
      refused: [
        await kit.code(vault.addPasskey(narrow.localID, narrow.keys, later)),
        await kit.code(vault.create(vault.fromRecoveryPhrase(phrase), later)),
        await kit.code(vault.createSession().recover(phrase, later)),
        later.credentials.exportPasskeys().length
      ],
      allowed: [
        await kit.code(vault.addPasskey(wide.localID, wide.keys, later)),
        await kit.code(vault.addPasskey(narrow.localID, narrow.keys, { ...later, relyingPartyID: 'site.localhost' }))
      ]
    }
  })
  t.deepEqual(warnings.map(({ length }) => length), [0, 0, 1, 0], 'once, and only where the server alone chose it')
  t.match(String(warnings[2]), /site\.localhost.*relyingPartyID/)
  t.deepEqual(outcomes, {
    recorded: ['app.site.localhost', 'site.localhost'],
    refused: ['BAD_RELYING_PARTY', 'BAD_RELYING_PARTY', 'BAD_RELYING_PARTY', 0],
    allowed: ['no error', 'no error']
  })
  t.equal((await authenticator.credentials()).length, 3)
})

test('A19: deleteFromDevice works under a parent RP ID', async (t) => {
  const [page, authenticator] = await onSubdomain(t)
  for (const recorded of [true, false]) {
    await page.evaluate(async (recorded) => {
      const { localID, keys, record } = await vault.create({ relyingPartyID: 'site.localhost' })
      if (!recorded) delete record.passkeys[0].relyingPartyID
      await vault.pushLocalIdentity(localID, record)
      await vault.addPasskey(localID, keys, { credentials: testing.createAuthenticator() })
      await vault.removePasskey(localID, record.passkeys[0].credentialID, { deleteFromDevice: true })
    }, recorded)
    t.deepEqual(await authenticator.credentials(), [], recorded ? 'on record' : 'in an older record')
  }
})
