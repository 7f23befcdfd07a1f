import { attempt } from '../errors.js'
import { readUint, type Bytes } from '../platform/bytes.js'
import { engine } from '../platform/sodium.js'
import { publicKeyFromCOSE, type PasskeyPublicKey } from './algorithms.js'
import { AUTHENTICATOR_HEADER_BYTES, failedCheck, hasFlag } from './checks.js'

const AAGUID_BYTES = 16
const MAX_CREDENTIAL_ID_BYTES = 1023

export interface Attested {
  authenticatorData: Bytes
  credentialID: Bytes
  publicKey: PasskeyPublicKey
}

/**
 * Reads the new credential out of an attestation object, as `getPublicKey()` and its kin are often
 * missing. The attestation statement is a matter for a server, and is not checked.
 */
export async function parseAttestation(attestationObject: Bytes): Promise<Attested> {
  const authenticatorData = firstMap(attestationObject).get('authData')
  if (!(authenticatorData instanceof Uint8Array) || !hasFlag(authenticatorData as Bytes, 'attested')) throw unreadable()
  const lengthAt = AUTHENTICATOR_HEADER_BYTES + AAGUID_BYTES
  const idLength = readUint(authenticatorData, lengthAt, 2)
  if (idLength > MAX_CREDENTIAL_ID_BYTES) throw unreadable()
  const keyAt = lengthAt + 2 + idLength
  return {
    authenticatorData: authenticatorData.slice(),
    credentialID: authenticatorData.slice(lengthAt + 2, keyAt),
    // Extension outputs may follow the key.
    publicKey: await publicKeyFromCOSE(firstMap(authenticatorData.subarray(keyAt)))
  }
}

function firstMap(cbor: Uint8Array): Map<unknown, unknown> {
  const { decodeCBOR } = engine()
  const item = attempt(() => decodeCBOR(cbor, { useMaps: true })[0] as unknown)
  if (!(item instanceof Map)) throw unreadable()
  return item
}

function unreadable(): Error {
  return failedCheck('its attestation object is unreadable')
}
