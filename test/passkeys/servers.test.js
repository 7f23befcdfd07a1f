import * as simple from '@simplewebauthn/server'
import { Fido2Lib } from 'fido2-lib'
import { auth, create } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { addAuthenticator, browserTest } from '../support/browser.js'
import { bytesOf, errorOf, fails } from '../support/checks.js'

const rpID = 'localhost'
const asSent = (value) => JSON.parse(JSON.stringify(value))
const register = (page, options) =>
  page.evaluate(async (options) => JSON.stringify((await kit.signUp(options)).registration), options).then(JSON.parse)
const signIn = (page, publicKey) =>
  page.evaluate(async (publicKey) => JSON.stringify(await vault.auth({ publicKey })), publicKey).then(JSON.parse)

for (const protection of ['handle', 'prf']) {
  browserTest(`@simplewebauthn/server (${protection})`, async (t, page) => {
    await addAuthenticator(page)
    const expected = { expectedOrigin: new URL(page.url()).origin, expectedRPID: rpID }
    const creation = await simple.generateRegistrationOptions({
      rpID, rpName: 'Example', userName: 'alice', attestationType: 'direct'
    })
    const response = await register(page, { publicKey: asSent(creation), protection })
    const { verified, registrationInfo } = await simple.verifyRegistrationResponse({
      response, expectedChallenge: creation.challenge, ...expected
    })
    t.deepEqual([verified, registrationInfo.fmt], [true, 'packed'], 'the attestation preference passes through')
    t.equal(Object.values(await page.evaluate(() => vault.localIdentities()))[0].username, 'alice')

    for (const allowCredentials of [undefined, [registrationInfo.credential]]) {
      const request = await simple.generateAuthenticationOptions({
        rpID, allowCredentials: allowCredentials?.map(({ id, transports }) => ({ id, transports }))
      })
      const response = await signIn(page, asSent(request))
      t.deepEqual([
        Object.keys(response.response), response.clientExtensionResults
      ], [['clientDataJSON', 'authenticatorData', 'signature'], {}])
      t.ok((await simple.verifyAuthenticationResponse({
        response, expectedChallenge: request.challenge, credential: registrationInfo.credential, ...expected
      })).verified)
    }
  })

  browserTest(`fido2-lib (${protection})`, async (t, page) => {
    await addAuthenticator(page)
    const server = new Fido2Lib({ rpId: rpID, rpName: 'Example', attestation: 'none' })
    const inJSON = (options) => asSent({ ...options, challenge: Buffer.from(options.challenge).toString('base64url') })
    const withBinaryID = (json) => ({ ...json, rawId: bytesOf(json.rawId, 'base64url').buffer })
    const expected = { origin: new URL(page.url()).origin, factor: 'first' }

    const creation = inJSON(await server.attestationOptions())
    const registration = await register(page, { publicKey: creation, protection })
    const { audit, authnrData } = await server.attestationResult(withBinaryID(registration),
      { ...expected, challenge: creation.challenge })
    t.ok(audit.complete)

    const request = inJSON(await server.assertionOptions())
    const assertion = withBinaryID(await signIn(page, request))
    const check = (challenge) => server.assertionResult(assertion, {
      ...expected, challenge, publicKey: authnrData.get('credentialPublicKeyPem'),
      prevCounter: authnrData.get('counter'), userHandle: null
    })
    t.ok((await check(request.challenge)).audit.complete)
    t.match((await errorOf(check(creation.challenge))).message, /challenge/)
  })
}

test("the vault's needs win over a server's options", async (t) => {
  const authenticator = createAuthenticator()
  const seen = []
  const relay = (method) => (options) => {
    seen.push(structuredClone(options.publicKey))
    return authenticator[method](options)
  }
  const credentials = { create: relay('create'), get: relay('get') }
  const extensions = { prf: { eval: { first: 'AAAA' } }, minPinLength: true }
  const publicKey = {
    rp: { id: 'example.org', name: 'Example' }, user: { id: 'AAAA', name: 'alice', displayName: null },
    challenge: 'A'.repeat(43), timeout: null, extensions,
    authenticatorSelection: { residentKey: 'discouraged', userVerification: 'discouraged' },
    pubKeyCredParams: [-35, -257].map((alg) => ({ type: 'public-key', alg }))
  }
  const before = structuredClone(publicKey)
  const { registration } = await create({ credentials, publicKey })
  await auth({ credentials, publicKey: { rpId: 'example.org', userVerification: 'discouraged', extensions } })
  const [made, got] = seen
  t.deepEqual(
    [
      made.user.id.length,
      made.authenticatorSelection.residentKey,
      made.authenticatorSelection.userVerification,
      made.pubKeyCredParams.map(({ alg }) => alg)
    ],
    [34, 'required', 'required', [-257]]
  )
  t.deepEqual([made.extensions.prf, made.extensions.minPinLength], [undefined, true])
  t.deepEqual([
    got.userVerification, Buffer.from(got.extensions.prf.eval.first).toString()
  ], ['required', 'passkey-vault/v1/prf'])
  t.deepEqual(publicKey, before, "the server's object is untouched")
  await fails(t, create({
    credentials, publicKey: { ...publicKey, excludeCredentials: [{ id: registration.id, type: 'public-key' }] }
  }), 'ALREADY_REGISTERED')
})

browserTest('the session and addPasskey hand over clean JSON', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const sent = []
    const credentials = testing.createAuthenticator()
    const session = vault.createSession({ credentials, onRegistration: (json) => sent.push(json) })
    const { localID } = await session.create()
    const record = await vault.addPasskey(localID, session.keys, {
      credentials, protection: 'prf', onRegistration: (json) => sent.push(json)
    })
    await session.lock()
    const refused = await kit.code(session.unlock({ onAuthentication() { throw new Error('The server said no.') } }))
    const afterRefusal = session.getState().status

    await kit.clearStorage()
    const { status } = await session.unlock({
      async onAuthentication(json) {
        sent.push(json)
        await vault.pushLocalIdentity(localID, record)
      }
    })
    return [
      sent.map(({ response, clientExtensionResults }) => [Object.keys(response).length, clientExtensionResults]),
      refused,
      afterRefusal,
      status,
      credentials.exportPasskeys()[1].counter
    ]
  }), [
    [[6, { credProps: { rk: true } }], [6, { credProps: { rk: true }, prf: { enabled: true } }], [3, {}]],
    'raw Error: The server said no.', 'locked', 'unlocked', 3
  ], 'and a record fetched in the callback unlocks a wrapped passkey with the same touch')
})

browserTest('a record that the callback pushes is compared with the key', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const credentials = testing.createAuthenticator()
    const { record } = await vault.create({ credentials, protection: 'prf' })
    const options = { credentials, onAuthentication: () => vault.pushLocalIdentity('own id', record) }
    const { localID, verified } = await vault.auth('own id', options)
    await kit.clearStorage()
    credentials.setFaults(['unstable-prf'])
    return [localID, verified, await kit.code(vault.auth(options))]
  }), ['own id', true, 'KEY_MISMATCH'])
})

test('a cancelled sign-in does not reach the server, or wait for it', async (t) => {
  const authenticator = createAuthenticator()
  await create({ credentials: authenticator })
  const early = new AbortController()
  const get = (options) => authenticator.get(options).then((credential) => ({
    ...credential,
    getClientExtensionResults: () => early.abort()
  }))
  await fails(t, auth({
    credentials: { ...authenticator, get }, signal: early.signal, onAuthentication: () => t.fail('was called')
  }), 'ABORTED')
  const late = new AbortController()
  await fails(t, auth({
    credentials: authenticator, signal: late.signal, onAuthentication: () => new Promise(() => late.abort())
  }), 'ABORTED')
})
