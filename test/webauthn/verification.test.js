import { auth, create, ready } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { checkSignature } from '../../dist/webauthn/algorithms.js'
import { parseAttestation } from '../../dist/webauthn/attestation.js'
import { checkResponse } from '../../dist/webauthn/checks.js'
import {
  bytesOf, codeOf, errorOf, fails, hex, holds, mutationsOf, needsVectors, readVectors
} from '../support/checks.js'

await ready()
const unhex = (fields) =>
  Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, bytesOf(value, 'hex')]))

test('W3C vectors', needsVectors, async (t) => {
  for (const { name, rpId: rpID, origin, ...vector } of readVectors('webauthn-level3.json')) {
    const registration = unhex(vector.registration)
    const assertion = unhex(vector.authentication)
    if (/es384|es512|ed448/.test(name)) {
      await fails(t, parseAttestation(registration.attestationObject), 'UNSUPPORTED', `${name} is never asked for`)
      continue
    }
    const { authenticatorData, credentialID, publicKey } = await parseAttestation(registration.attestationObject)
    t.equal(hex(credentialID), vector.registration.credential_id, `${name}: credential`)
    await fails(t, checkSignature(publicKey, assertion), 'no error', `${name}: signature`)
    await holds(t, `${name}: no altered signature passes`, [mutationsOf(assertion.signature)], async (signature) =>
      await codeOf(checkSignature(publicKey, { ...assertion, signature })) === 'VERIFICATION_FAILED', 20)

    for (const [type, response] of [
      ['webauthn.create', { ...registration, authenticatorData }], ['webauthn.get', assertion]
    ]) {
      const error = await errorOf(() => checkResponse(response.clientDataJSON, response.authenticatorData, {
        type, rpID, origin, challenge: response.challenge
      }))
      if (response.authenticatorData[32] & 0x04) t.error(error, `${name}: ${type} passes`)
      else t.match(error.message, /user was not verified/, `${name}: ${type} lacks only the UV flag`)
    }
  }
})

/** An authenticator whose responses are edited on their way back. */
function tampering(edit) {
  const authenticator = createAuthenticator()
  const relay = (method) => async (options) => {
    const credential = await authenticator[method](options)
    edit(credential.response, credential)
    return credential
  }
  return { authenticator, credentials: { create: relay('create'), get: relay('get') } }
}

const clientData = (change) => (response) => {
  response.clientDataJSON = bytesOf(JSON.stringify({ ...JSON.parse(Buffer.from(response.clientDataJSON)), ...change }))
}
const authenticatorByte = (at, mask) => (response) => {
  const bytes = Buffer.from(response.authenticatorData ?? response.attestationObject)
  const start = response.authenticatorData ? 0 : bytes.indexOf(Buffer.from(response.getAuthenticatorData()))
  bytes[start + at] ^= mask
}

const CHANGES = {
  challenge: [clientData({ challenge: 'AAAA' }), /another challenge/],
  origin: [clientData({ origin: 'https://localhost.example' }), /another origin/],
  crossOrigin: [clientData({ crossOrigin: true }), /frame/],
  topOrigin: [clientData({ topOrigin: 'https://example.org' }), /frame/],
  type: [clientData({ type: 'payment.get' }), /wrong type/],
  'RP ID': [authenticatorByte(31, 0x01), /RP ID/],
  'UP flag': [authenticatorByte(32, 0x01), /not present/],
  'UV flag': [authenticatorByte(32, 0x04), /not verified/],
  'credential type': [(_, credential) => { credential.type = 'password' }, /not a public-key credential/]
}

for (const [name, [edit, why]] of Object.entries(CHANGES)) {
  test(`a changed ${name} is refused`, async (t) => {
    const { credentials } = tampering(edit)
    for (const ceremony of [create, auth]) {
      const error = await errorOf(ceremony({ credentials }))
      t.equal(error.code, 'VERIFICATION_FAILED')
      t.match(error.message, why)
    }
  })
}

test('a changed signature is refused', async (t) => {
  const { credentials } = tampering(({ signature }) => { if (signature) new Uint8Array(signature)[9] ^= 1 })
  const error = await errorOf(create({ credentials, confirm: true }))
  t.match(`${error.code} ${error.message}`, /^VERIFICATION_FAILED .*signature/)
})

test('bytes added to the authenticator data are refused', async (t) => {
  const { credentials } = tampering((response) => {
    response.authenticatorData &&= [...new Uint8Array(response.authenticatorData), 0xa0]
  })
  await fails(t, create({ credentials, confirm: true }), 'VERIFICATION_FAILED')
})

test('a changed credential id is refused', async (t) => {
  const { credentials } = tampering((_, credential) => { new Uint8Array(credential.rawId)[0] ^= 1 })
  await fails(t, create({ credentials }), 'VERIFICATION_FAILED')
})

test('mutated responses give coded errors only', async (t) => {
  for (const algorithm of ['Ed25519', 'ES256', 'RS256']) {
    const { registration } = await create({ credentials: createAuthenticator({ algorithm }) })
    await holds(t, `${algorithm} attestation object`, [
      mutationsOf(bytesOf(registration.response.attestationObject, 'base64url'))
    ], async (bytes) =>
      ['no error', 'VERIFICATION_FAILED', 'UNSUPPORTED'].includes(await codeOf(parseAttestation(bytes))), 400)
  }
  for (const field of ['clientDataJSON', 'authenticatorData', 'signature']) {
    for (const value of [undefined, 'text', [256], new Uint8Array(), {}]) {
      const { authenticator, credentials } = tampering((response) => { response[field] = value })
      await create({ credentials: authenticator })
      await fails(t, auth({ credentials }), 'VERIFICATION_FAILED', `${field} as ${JSON.stringify(value)}`)
    }
  }
})
