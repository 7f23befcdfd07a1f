// The passkey outranks any record.
import fc from 'fast-check'
import { browserTest } from '../support/browser.js'
import { needsRelease } from '../support/released.js'

browserTest('A4: a record that was rebuilt under a faulty PRF vetoes nothing', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const credentials = testing.createAuthenticator()
    const { localID } = await vault.create({ credentials, protection: 'prf' })
    const session = vault.createSession({ credentials })
    credentials.setFaults(['unstable-prf'])
    const wrong = await session.unlock()
    credentials.setFaults([])
    const unlock = (id) => session.unlock(id).then((state) => state.localID === localID, ({ code }) => code)
    return [
      wrong.localID === localID, wrong.unrecognized, await unlock(), await unlock(localID), await unlock(wrong.localID)
    ]
  }), [false, true, true, true, 'KEY_MISMATCH'])
})

for (const protection of ['handle', 'prf']) {
  browserTest(`A5: a record of another key does not veto a passkey (${protection})`, async (t, page) => {
    t.deepEqual(await page.evaluate(async (protection) => {
      const credentials = testing.createAuthenticator()
      const alice = await vault.create({ credentials, protection })
      const bob = await vault.create({ credentials: testing.createAuthenticator() })
      const [entry] = alice.record.passkeys
      const outcomes = []
      for (const forged of [
        entry, { ...entry, binding: undefined }, { ...entry, publicKey: bob.record.passkeys[0].publicKey }
      ]) {
        await vault.storeLocalIdentities({ [bob.localID]: { ...bob.record, passkeys: [forged] } })
        outcomes.push(
          await vault.auth({ credentials }).then(({ localID }) => localID === alice.localID, ({ code }) => code)
        )
      }
      return outcomes
    }, protection), [true, true, true])
  })
}

browserTest("A5: a derived id never gives another identity's keys", async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const [alices, bobs] = [testing.createAuthenticator(), testing.createAuthenticator()]
    const alice = await vault.create({ credentials: alices, username: 'alice' })
    const bob = await vault.create(kit.keys(2), { credentials: bobs, protection: 'prf', username: 'bob' })
    const refusals = [
      await kit.code(vault.pushLocalIdentity(alice.localID, bob.record)),
      await kit.code(vault.storeLocalIdentities({ [alice.localID]: bob.record }))
    ]
    await kit.raw('passkey-vault', 'identities', (store) => { store.put(bob.record, alice.localID) })
    const asAlice = await kit.code(vault.auth(alice.localID, { credentials: bobs }))
    const { identities, error } = await vault.createSession({ credentials: alices }).unlock(alice.localID)
    const mended = identities[alice.localID].publicKey === alice.record.publicKey && !error
    return [refusals, asAlice, mended, (await vault.auth({ credentials: bobs })).localID === bob.localID]
  }), [
    ['CONFLICT', 'CONFLICT'], 'KEY_MISMATCH', true, true
  ], "the id's own key takes its place back, and the other loses no wrapped seed")
})

browserTest('A5: a null key is for handle entries only', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const credentials = testing.createAuthenticator()
    const { record } = await vault.create({ credentials, protection: 'prf' })
    const refusal = await kit.code(vault.pushLocalIdentity('own', { ...record, publicKey: null }))
    const passkeys = [{ ...record.passkeys[0], protection: 'handle' }]
    await vault.storeLocalIdentities({ own: { ...record, publicKey: null, passkeys } })
    credentials.setFaults(['unstable-prf'])
    return [refusal, await kit.code(vault.auth('own', { credentials }))]
  }), ['INVALID_INPUT', 'KEY_MISMATCH'])
})

browserTest("a released record still catches a faulty PRF, and gains what it lacks", async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const released = await import('/released.js')
    const credentials = testing.createAuthenticator()
    const { localID, record } = await released.create({ credentials, protection: 'prf' })
    await released.pushLocalIdentity(localID, record)
    const faulty = () => kit.code(vault.auth({ credentials: testing.createAuthenticator({
      passkeys: credentials.exportPasskeys(), faults: ['unstable-prf']
    }) }))
    const before = await faulty()
    const [{ relyingPartyID, binding }] =
      (await vault.createSession({ credentials }).unlock()).identities[localID].passkeys
    return [before, relyingPartyID, binding.length, await faulty(), (await released.auth({ credentials })).verified]
  }), ['KEY_MISMATCH', 'localhost', 22, 'KEY_MISMATCH', true])
}, needsRelease)

browserTest('A6: mending a damaged record keeps its wrapped seed', async (t, page) => {
  for (const damage of [
    { publicKey: 'not base64!' }, { publicKey: `${'B'.repeat(42)}A=` }, { publicKey: null }, { version: '1' }
  ]) {
    t.deepEqual(await page.evaluate(async (damage) => {
      const [first, second] = [testing.createAuthenticator(), testing.createAuthenticator()]
      const { localID, keys } = await kit.signUp({ credentials: first, username: 'alice' })
      const record = await vault.addPasskey(localID, keys, { credentials: second, protection: 'prf' })
      await kit.raw('passkey-vault', 'identities', (store) => { store.put({ ...record, ...damage }, localID) })
      const opens = () =>
        vault.auth({ credentials: second }).then((response) => response.localID === localID, ({ code }) => code)
      const facts = ({ username, passkeys }) =>
        JSON.stringify([username, passkeys.map((entry) => Object.entries(entry).sort())])
      const whileDamaged = await opens()
      const mended = (await vault.createSession({ credentials: first }).unlock()).identities[localID]
      return [whileDamaged, facts(mended) === facts(record), await opens()]
    }, damage).catch(String), [true, true, true], JSON.stringify(damage))
  }
})

browserTest('A6: replacing all records drops no wrapped seed, and no newer record', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const { localID, keys, record: stale } = await kit.signUp({ credentials: testing.createAuthenticator() })
    const credentials = testing.createAuthenticator()
    const { passkeys } = await vault.addPasskey(localID, keys, { credentials, protection: 'prf' })
    await vault.storeLocalIdentities({ [localID]: stale })
    const kept = await kit.code(vault.auth({ credentials }))
    await kit.code(vault.removePasskey(localID, passkeys[1].credentialID))
    const removed = await kit.code(vault.auth({ credentials }))

    await kit.raw('passkey-vault', 'identities', (store) => { store.put({ version: 2 }, 'newer') })
    await kit.raw('keyval-store', 'keyval', (store) => { store.put({ newer: {} }, 'local-identities') })
    const writes = [
      vault.storeLocalIdentities({ newer: stale }), vault.removeLocalIdentity('newer'), vault.storeLocalIdentities({})
    ]
    return [kept, removed, await Promise.all(writes.map(kit.code)), await kit.rawEntries('passkey-vault')]
  }), ['no error', 'RECORD_NEEDED', ['CONFLICT', 'CONFLICT', 'no error'], [['newer', { version: 2 }]]])
})

browserTest('no push or damage gives a wrong key, or loses a wrapped seed', async (t, page) => {
  // Passkeys 0 and 1 are 'handle' and derived, of two identities. 2 and 3 are wrapped ones of the same two.
  const passkey = fc.nat(3)
  const entry = fc.record({
    of: passkey,
    borrowed: fc.dictionary(fc.constantFrom('publicKey', 'binding', 'seq', 'protection', 'wrappedSeed'), passkey,
      { maxKeys: 2 }),
    dropped: fc.subarray(['publicKey', 'binding', 'wrappedSeed'], { maxLength: 2 })
  })
  const id = fc.constantFrom(0, 1, 'stranger', 'own')
  const key = fc.constantFrom(0, 1, 'stranger', null)
  const record = fc.record({ key, entries: fc.array(entry, { minLength: 1, maxLength: 3 }) })
  const field = fc.constantFrom('publicKey', 'version', 'lastSeq', 'entry.seq', 'entry.publicKey', 'entry.binding',
    'entry.credentialID')
  const step = fc.oneof(
    fc.tuple(fc.constantFrom('push', 'push', 'replace', 'plant'), id, record),
    fc.tuple(fc.constant('damage'), id, field, fc.constantFrom(null, 0, 'x', `${'B'.repeat(42)}A=`, 'B'.repeat(22))),
    fc.tuple(fc.constant('unlock'), passkey)
  )
  const history = fc.tuple(fc.subarray([0, 1]), fc.array(step, { minLength: 1, maxLength: 6 }))

  const { broken, checks } = await page.evaluate(async (histories) => {
    const devices = [0, 1, 2, 3].map(() => testing.createAuthenticator())
    const made = [
      await vault.create({ credentials: devices[0] }),
      await vault.create({ credentials: devices[1], protection: 'prf' })
    ]
    for (const i of [0, 1]) {
      made.push(await vault.create(made[i].keys, { credentials: devices[i + 2], protection: 'prf' }))
    }
    made.stranger = await vault.create({ credentials: testing.createAuthenticator() })
    const entryOf = (i) => made[i].record.passkeys[0]
    const idOf = (id) => made[id]?.localID ?? id
    const recordOf = ({ key, entries }) => ({
      version: 1,
      publicKey: made[key]?.record.publicKey ?? null,
      passkeys: entries.map(({ of, borrowed, dropped }) => ({
        ...entryOf(of),
        ...Object.fromEntries(Object.entries(borrowed).map(([field, from]) => [field, entryOf(from)[field]])),
        ...Object.fromEntries(dropped.map((field) => [field, undefined]))
      }))
    })
    const raw = (work) => kit.raw('passkey-vault', 'identities', work)
    const rawOf = async (id) => new Map(await kit.rawEntries('passkey-vault')).get(idOf(id))

    const steps = {
      push: (id, record) => vault.pushLocalIdentity(idOf(id), recordOf(record)),
      replace: async (id, record) =>
        vault.storeLocalIdentities({ ...await vault.localIdentities(), [idOf(id)]: recordOf(record) }),
      // As an earlier release would have stored it, unchecked.
      plant: async (id, record) => await rawOf(id) || raw((store) => { store.put(recordOf(record), idOf(id)) }),
      async damage(id, field, value) {
        const stored = await rawOf(id)
        if (!stored) return
        if (field.startsWith('entry.')) stored.passkeys[0][field.slice(6)] = value
        else stored[field] = value
        await raw((store) => { store.put(stored, idOf(id)) })
      },
      async unlock(i) {
        const session = vault.createSession({ credentials: devices[i] })
        await session.unlock().finally(session.dispose)
      }
    }
    const keyFrom = (i, id) => vault.auth(id, { credentials: devices[i] })
      .then((response) => vault.stringify(vault.getKeys(response)), ({ code }) => code)
    const storedSeeds = async () =>
      new Set(JSON.stringify(await kit.rawEntries('passkey-vault')).match(/"wrappedSeed":"[^"]+/g))

    const broken = []
    let checks = 0
    for (const [known, history] of histories) {
      await raw((store) => { store.clear() })
      for (const i of known.flatMap((i) => [i, i + 2])) await vault.pushLocalIdentity(made[i].localID, made[i].record)
      const expect = (holds, what) =>
        ++checks && !holds && broken.push(`${what} after ${JSON.stringify([known, history])}`)
      for (const [name, ...args] of history) {
        const before = await storedSeeds()
        expect(!(await kit.code(steps[name](...args))).startsWith('raw'), 'an uncoded error')
        expect(before.isSubsetOf(await storedSeeds()), 'a wrapped seed is lost')
      }
      for (const i of [0, 1]) {
        const own = made[i].record.publicKey
        expect(await keyFrom(i) === own, `passkey ${i} did not give its keys`)
        expect(/^[A-Z_]+$/.test(await keyFrom(1 - i, made[i].localID)), `id ${i} gave other keys`)
        expect([own, 'NOT_ALLOWED'].includes(await keyFrom(i, made[i].localID)), `id ${i} refused its keys`)
        if (known.includes(i)) expect(await keyFrom(i + 2) === own, `wrapped passkey ${i} no longer opens`)
      }
    }
    return { broken: broken.slice(0, 3), checks }
  }, fc.sample(history, { seed: 20261220, numRuns: 200 }))
  t.deepEqual(broken, [], `in ${checks} checks`)
})
