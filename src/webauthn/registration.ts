import { VaultError, invalid } from '../errors.js'
import { fromBase64String, toBase64String, toBase64URL } from '../platform/base64.js'
import { equal, zero, type Binary, type Bytes } from '../platform/bytes.js'
import { ready } from '../platform/sodium.js'
import { ALGORITHMS, type PasskeyPublicKey } from './algorithms.js'
import { parseAttestation } from './attestation.js'
import type { Ceremony } from './ceremony.js'
import { checkResponse, failedCheck, hasFlag } from './checks.js'
import {
  challengeFrom, credentialJSON, descriptorsOf, extensionsFrom, fieldOf, idsOf, listOf, requireBytes, resultOf,
  type CredentialJSON, type Descriptor
} from './fields.js'

/** WebAuthn creation options, native or as the JSON that a server sends. */
export interface CreationOptions {
  rp?: { id?: string, name?: string }
  /** Its `id` is never used: the user handle is the vault's. */
  user?: { id?: unknown, name?: string, displayName?: string }
  challenge?: string | Binary
  pubKeyCredParams?: readonly { type: string, alg: number }[]
  timeout?: number
  excludeCredentials?: readonly Descriptor[]
  authenticatorSelection?: { authenticatorAttachment?: string, residentKey?: string, requireResidentKey?: boolean, userVerification?: string }
  hints?: readonly string[]
  attestation?: string
  attestationFormats?: readonly string[]
  extensions?: object
}

type Transport = 'ble' | 'hybrid' | 'internal' | 'nfc' | 'smart-card' | 'usb'

/** A registration as servers take it. It holds no secret. */
export interface RegistrationJSON extends CredentialJSON {
  response: {
    clientDataJSON: string
    attestationObject: string
    authenticatorData: string
    transports: Transport[]
    publicKey: string
    publicKeyAlgorithm: number
  }
}

export type Attachment = 'platform' | 'cross-platform' | 'any'

export interface RegistrationRequest {
  server: CreationOptions
  challenge: unknown
  relyingPartyName: string
  user: { id: Bytes, name: string, displayName: string }
  attachment: Attachment
  exclude: Bytes[]
  prfInput: Bytes | undefined
  /** Refuse an authenticator that would reveal the credential without verifying its user. */
  enforceProtection: boolean
}

export interface Registration {
  credentialID: Bytes
  publicKey: PasskeyPublicKey
  backedUp: boolean
  json: RegistrationJSON
}

/** Makes a resident, user-verified credential and checks the browser's answer. */
export async function register(ceremony: Ceremony, request: RegistrationRequest): Promise<Registration> {
  const challenge = challengeFrom(request.challenge ?? request.server.challenge)
  const options = creationOptions(ceremony.rpID, challenge, request)
  const credential = await ceremony.create(options)
  // Not after a failure: a manager that ignores the abort could still read it, and store zeros.
  zero(options.user.id as Bytes)
  const credentialID = requireBytes(credential, 'rawId')

  return namingLeftover(credentialID, async () => {
    const clientDataJSON = requireBytes(credential, 'response', 'clientDataJSON')
    const attestationObject = requireBytes(credential, 'response', 'attestationObject')
    await ready()
    const { authenticatorData, publicKey, ...attested } = await parseAttestation(attestationObject)
    checkResponse(clientDataJSON, authenticatorData, { ...ceremony, type: 'webauthn.create', challenge })
    if (!equal(attested.credentialID, credentialID)) throw failedCheck('it names two different credentials')

    const common = credentialJSON(credential, credentialID)
    if (common.clientExtensionResults.credProps?.rk === false) {
      throw new VaultError('UNSUPPORTED', 'The authenticator did not keep the passkey, so it could not give the keys back. Try another one.')
    }
    const transports = resultOf(fieldOf(credential, 'response'), 'getTransports')
    const response = {
      clientDataJSON: toBase64URL(clientDataJSON),
      attestationObject: toBase64URL(attestationObject),
      authenticatorData: toBase64URL(authenticatorData),
      transports: Array.isArray(transports) ? transports.filter((name): name is Transport => typeof name === 'string') : [],
      publicKey: toBase64URL(fromBase64String(publicKey.spki)),
      publicKeyAlgorithm: publicKey.algoCOSE
    }
    return { credentialID, publicKey, backedUp: hasFlag(authenticatorData, 'backedUp'), json: { ...common, response } }
  })
}

/** Runs the steps that follow a registration. If they fail, the error names the passkey that is left behind. */
export async function namingLeftover<T>(id: Bytes, steps: () => Promise<T>): Promise<T> {
  try {
    return await steps()
  } catch (error) {
    if (!(error instanceof VaultError)) throw error
    const credentialID = toBase64String(id)
    throw new VaultError(error.code, `${error.message} The new passkey ${credentialID} is still on the authenticator.`, { cause: error.cause, credentialID })
  }
}

function creationOptions(rpID: string, challenge: Bytes, request: RegistrationRequest): PublicKeyCredentialCreationOptions {
  const { server, attachment, user } = request
  const offered = listOf(server.pubKeyCredParams, 'publicKey.pubKeyCredParams').map((entry) => fieldOf(entry, 'alg') as number)
  const algorithms = offered.length ? offered.filter((alg) => ALGORITHMS.includes(alg)) : ALGORITHMS
  if (!algorithms.length) throw invalid('publicKey.pubKeyCredParams must offer Ed25519, ES256, RS256 or PS256.')

  // Every buffer is an exact-size copy, as some extensions read all that lies under a view.
  return {
    ...server,
    rp: { id: rpID, name: request.relyingPartyName },
    user: { ...user, id: user.id.slice() },
    challenge: challenge.slice(),
    pubKeyCredParams: algorithms.map((alg) => ({ type: 'public-key', alg })),
    excludeCredentials: descriptorsOf([...request.exclude, ...idsOf(server.excludeCredentials, 'publicKey.excludeCredentials')]),
    authenticatorSelection: {
      ...(attachment !== 'any' && { authenticatorAttachment: attachment }),
      residentKey: 'required',
      requireResidentKey: true,
      userVerification: 'required'
    },
    // A hint outranks the attachment, and could steer the passkey to an authenticator that was ruled out.
    ...(attachment === 'platform' && server.hints && { hints: ['client-device'] }),
    extensions: {
      ...extensionsFrom(server.extensions, request.prfInput),
      credProps: true,
      credentialProtectionPolicy: 'userVerificationRequired',
      enforceCredentialProtectionPolicy: request.enforceProtection
    }
  } as PublicKeyCredentialCreationOptions
}
