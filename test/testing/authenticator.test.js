import { verifyAuthenticationResponse, verifyRegistrationResponse } from '@simplewebauthn/server'
import { auth, create, getKeys, stringify } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { errorOf, fails, hex } from '../support/checks.js'

const challenge = new Uint8Array(32)
const publicKey = {
  rp: {}, user: { id: Uint8Array.of(1), name: 'a' }, challenge, pubKeyCredParams: [{ type: 'public-key', alg: -7 }]
}

test('a server library accepts its attestations and signatures', async (t) => {
  for (const algorithm of ['Ed25519', 'ES256', 'RS256', 'PS256']) {
    const credentials = createAuthenticator({ algorithm, backedUp: true })
    const common = { credentials, challenge, relyingPartyID: 'example.org' }
    const expected = {
      expectedChallenge: 'A'.repeat(43), expectedOrigin: 'https://example.org', expectedRPID: 'example.org'
    }
    const made = await create({ ...common, confirm: true, publicKey: { attestation: 'direct' } })
    const {
      verified, registrationInfo: { fmt, credential }
    } = await verifyRegistrationResponse({ response: made.registration, ...expected })
    const signIn = await verifyAuthenticationResponse({
      response: (await auth(common)).toJSON(), credential, ...expected
    })
    t.deepEqual([
      verified, fmt, signIn.verified, made.record.passkeys[0].backedUp
    ], [true, 'packed', true, true], algorithm)
  }
})

test('passkeys move to another authenticator as JSON', async (t) => {
  const first = createAuthenticator()
  const { keys } = await create({ credentials: first, protection: 'prf' })
  const second = createAuthenticator()
  await fails(t, auth({ credentials: second }), 'NOT_ALLOWED')
  second.importPasskeys(JSON.parse(JSON.stringify(first.exportPasskeys())))
  t.equal(stringify(getKeys(await auth({ credentials: second }))), stringify(keys))
  await fails(t, () => second.importPasskeys([{}]), 'INVALID_INPUT')
  await fails(t, () => second.setFaults(['nul-handle']), 'INVALID_INPUT')
})

// The vault shrugs these off, so only a direct call shows that they are really switched on.
test('the faults bite', async (t) => {
  const faulty = async (fault, request = {}) => {
    const authenticator = createAuthenticator()
    const { rawId } = await authenticator.create({ publicKey })
    authenticator.setFaults([fault])
    return authenticator.get({
      publicKey: { challenge, allowCredentials: [{ type: 'public-key', id: rawId, transports: ['usb'] }], ...request }
    })
  }
  const response = async (...args) => (await faulty(...args)).response
  const registering = (fault, extensions) =>
    createAuthenticator({ faults: [fault] }).create({ publicKey: { ...publicKey, extensions } })
  const refusal = async (action) => (await errorOf(action))?.name

  t.equal((await response('no-handle-with-allow-list')).userHandle, null)
  t.equal(JSON.parse(
    Buffer.from((await response('reads-whole-buffer', { challenge: challenge.subarray(1) })).clientDataJSON)
  ).challenge.length, 43)
  t.equal((await response('typed-arrays')).userHandle.byteOffset, 1)
  t.deepEqual((await response('plain-arrays')).userHandle, [1])
  t.notOk((await response('foreign-buffers')).userHandle instanceof ArrayBuffer)
  t.equal((await registering('missing-methods')).response.getPublicKey, undefined)
  t.throws((await faulty('throwing-methods')).toJSON, TypeError)
  t.equal(await refusal(faulty('skips-on-transports')), 'NotAllowedError')
  t.equal(await refusal(faulty('refuses-short-challenge', { challenge: new Uint8Array(16) })), 'NotAllowedError')
  t.equal(await refusal(registering('empty-prf-breaks', { prf: {} })), 'NotAllowedError')
  t.equal(await refusal(registering('needs-recent-click')), 'NotAllowedError')
  t.deepEqual(
    (await registering('prf-only-at-get', { prf: { eval: { first: challenge } } })).getClientExtensionResults(), {}
  )
  t.match(hex((await response('zero-counter')).authenticatorData), /00000000$/)
  t.match(hex((await response('falling-counter')).authenticatorData), /0000fffe$/)
  const short = new Uint8Array((await response('short-signature')).signature)
  t.ok(Math.min(short[3], short[5 + short[3]]) < 32)
  t.match(hex((await response('padded-signature')).signature), /^30..02..0000/)

  const slow = createAuthenticator({ faults: ['slow-to-abort'], choose: () => new Promise(() => {}) })
  await slow.create({ publicKey })
  await slow.create({ publicKey })
  t.equal(slow.exportPasskeys().length, 1, 'the same user handle replaces a passkey')
  const controller = new AbortController()
  const first = refusal(slow.get({ publicKey: { challenge }, signal: controller.signal }))
  controller.abort()
  await new Promise(setImmediate)
  t.deepEqual([await refusal(slow.get({ publicKey: { challenge } })), await first], ['OperationError', 'AbortError'])
})
