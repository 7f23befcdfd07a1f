// One software passkey: its keys, signatures and PRF.
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { encode } from 'cborg'
import { isInteger, isObject } from '../platform/arguments.js'
import { fromBase64String, parseBase64, toBase64String } from '../platform/base64.js'
import { concat, randomBytes, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { WEB_CRYPTO } from '../webauthn/algorithms.js'
import { ALGORITHMS, ED25519, ES256 } from '../webauthn/cose.js'
import type { Faults } from './faults.js'

/** Plain JSON, with every secret in the clear. Binary fields are base64. */
export interface SoftwarePasskey {
  credentialID: string
  rpID: string
  userHandle: string
  username: string
  /** A COSE id. */
  algorithm: number
  /** PKCS #8. */
  privateKey: string
  prfSecret: string
  resident: boolean
  counter: number
}

export function isPasskey(value: unknown): value is SoftwarePasskey {
  return isObject(value) &&
    [value.credentialID, value.userHandle, value.privateKey, value.prfSecret].every(parseBase64) &&
    typeof value.rpID === 'string' && ALGORITHMS.includes(value.algorithm as number) && isInteger(value.counter, 0)
}

export async function generatePasskey(
  details: Pick<SoftwarePasskey, 'rpID' | 'userHandle' | 'username' | 'algorithm' | 'resident'>
): Promise<{ passkey: SoftwarePasskey, cose: Uint8Array, spki: Bytes }> {
  const { algorithm } = details
  const parameters = {
    ...WEB_CRYPTO[algorithm], modulusLength: 2048, publicExponent: Uint8Array.of(1, 0, 1)
  } as RsaHashedKeyGenParams
  const pair = await generatePair(parameters)
  const jwk = await crypto.subtle.exportKey('jwk', pair.publicKey)
  const part = (name: 'x' | 'y' | 'n' | 'e') => fromBase64String(jwk[name] as string)
  const labels: [number, unknown][] = algorithm === ED25519 ? [[1, 1], [-1, 6], [-2, part('x')]]
    : algorithm === ES256 ? [[1, 2], [-1, 1], [-2, part('x')], [-3, part('y')]]
      : [[1, 3], [-1, part('n')], [-2, part('e')]]
  return {
    passkey: {
      ...details,
      credentialID: toBase64String(randomBytes(32)),
      privateKey: toBase64String(await crypto.subtle.exportKey('pkcs8', pair.privateKey)),
      prfSecret: toBase64String(randomBytes(32)),
      counter: 0
    },
    cose: encode(new Map([...labels, [3, algorithm]])),
    spki: new Uint8Array(await crypto.subtle.exportKey('spki', pair.publicKey))
  }
}

/** WebKitGTK fails to make about one Ed25519 key in a hundred. */
function generatePair(parameters: RsaHashedKeyGenParams, tries = 8): Promise<CryptoKeyPair> {
  return crypto.subtle.generateKey(parameters, true, ['sign', 'verify']).catch((error: Error) => {
    if (error.name !== 'OperationError' || tries === 1) throw error
    return generatePair(parameters, tries - 1)
  })
}

export async function signAs(
  passkey: SoftwarePasskey,
  authenticatorData: Bytes,
  clientDataJSON: Bytes,
  faults: Faults
): Promise<Bytes> {
  const algorithm = WEB_CRYPTO[passkey.algorithm] as Algorithm
  const key = await crypto.subtle.importKey('pkcs8', fromBase64String(passkey.privateKey), algorithm, false, ['sign'])
  const sign = async () =>
    new Uint8Array(await crypto.subtle.sign(algorithm, key, concat(authenticatorData, sha256(clientDataJSON))))
  let raw = await sign()
  if (passkey.algorithm !== ES256) return raw
  const isShort = (at: number) => raw[at] === 0 && (raw[at + 1] ?? 0) < 0x80
  while (faults.has('short-signature') && !isShort(0) && !isShort(32)) raw = await sign()

  const integers = [raw.subarray(0, 32), raw.subarray(32)].map((integer) => {
    const digits = integer.subarray(integer.findIndex((byte) => byte !== 0))
    const padding = new Uint8Array(faults.has('padded-signature') ? 2 : (digits[0] ?? 0) >> 7)
    return concat([0x02, padding.length + digits.length], padding, digits)
  })
  const body = concat(...integers)
  return concat([0x30, body.length], body)
}

/** As CTAP's hmac-secret computes it, after WebAuthn's prefixing of the input. */
export function evaluatePRF(passkey: SoftwarePasskey, input: Bytes, faults: Faults): Bytes {
  const secret = faults.has('unstable-prf')
    ? sha256(fromBase64String(passkey.prfSecret))
    : fromBase64String(passkey.prfSecret)
  const output = hmac(sha256, secret, sha256(concat(toUTF8('WebAuthn PRF\0'), input)))
  return faults.has('short-prf') ? output.slice(0, 16) : output
}
