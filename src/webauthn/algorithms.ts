// Passkeys' public keys and signatures: COSE keys in, SubjectPublicKeyInfo on record.
import { sha256 } from '@noble/hashes/sha2.js'
import { VaultError, throwIfOutOfMemory } from '../errors.js'
import { ED25519_SPKI } from '../keys/public-key.js'
import { isSignedBy } from '../keys/verifying.js'
import { fromBase64String, toBase64String, toBase64URL } from '../platform/base64.js'
import { concat, startsWith, type Bytes } from '../platform/bytes.js'
import { failedCheck } from './checks.js'
import { ALGORITHMS, ED25519, ES256, PS256, RS256, type PasskeyPublicKey } from './cose.js'

export const WEB_CRYPTO: Record<number, Algorithm & { hash?: string, namedCurve?: string, saltLength?: number }> = {
  [ED25519]: { name: 'Ed25519' },
  [ES256]: { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' },
  [RS256]: { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' },
  [PS256]: { name: 'RSA-PSS', hash: 'SHA-256', saltLength: 32 }
}

export interface Signed {
  authenticatorData: Bytes
  clientDataJSON: Bytes
  signature: Bytes
}

export async function publicKeyFromCOSE(cose: Map<unknown, unknown>): Promise<PasskeyPublicKey> {
  const algoCOSE = cose.get(3) as number
  const algorithm = ALGORITHMS.includes(algoCOSE) && WEB_CRYPTO[algoCOSE]
  if (!algorithm) {
    throw new VaultError('UNSUPPORTED', 'The authenticator chose an algorithm that was not offered. Try another one.')
  }
  try {
    const part = (label: number) => toBase64URL(cose.get(label) as Bytes)
    if (algoCOSE === ED25519) {
      const point = fromBase64String(part(-2))
      if (cose.get(-1) !== 6 || point.length !== 32) throw new TypeError('Not an Ed25519 key.')
      return { algoCOSE, spki: toBase64String(concat(ED25519_SPKI, point)) }
    }
    const jwk = algoCOSE === ES256
      ? { kty: 'EC', crv: 'P-256', x: part(-2), y: part(-3) }
      : { kty: 'RSA', n: part(-1), e: part(-2) }
    const key = await crypto.subtle.importKey('jwk', jwk, algorithm, true, ['verify'])
    return { algoCOSE, spki: toBase64String(await crypto.subtle.exportKey('spki', key)) }
  } catch (error) {
    throwIfOutOfMemory(error)
    throw failedCheck('its public key is malformed')
  }
}

export async function checkSignature(publicKey: PasskeyPublicKey, signed: Signed): Promise<void> {
  if (!await isSignedWith(publicKey, signed)) throw wrongSignature()
}

/** A malformed key or signature is simply false. */
export function isSignedWith(publicKey: PasskeyPublicKey, signed: Signed): Promise<boolean> {
  return isValid(publicKey, signed).catch((error: unknown) => {
    throwIfOutOfMemory(error)
    return false
  })
}

function wrongSignature(): VaultError {
  return failedCheck("its signature is not the recorded passkey's")
}

async function isValid(
  { algoCOSE, spki }: PasskeyPublicKey,
  { authenticatorData, clientDataJSON, signature }: Signed
): Promise<boolean> {
  const message = concat(authenticatorData, sha256(clientDataJSON))
  const der = fromBase64String(spki)
  // Ed25519 reached WebCrypto years after passkeys began to use it.
  if (algoCOSE === ED25519) {
    return startsWith(der, ED25519_SPKI) && isSignedBy(der.subarray(ED25519_SPKI.length), message, signature)
  }
  const algorithm = WEB_CRYPTO[algoCOSE] as Algorithm
  const key = await crypto.subtle.importKey('spki', der, algorithm, false, ['verify'])
  return crypto.subtle.verify(algorithm, key, algoCOSE === ES256 ? rawFromDER(signature) : signature, message)
}

/** WebCrypto wants r and s as 32 bytes each. In DER they can be shorter, or padded with zeros. */
function rawFromDER(der: Bytes): Bytes {
  const rEnd = 4 + (der[3] ?? 0)
  const wellFormed = startsWith(der, [0x30, der.length - 2, 0x02]) &&
    startsWith(der.subarray(rEnd), [0x02, der.length - rEnd - 2])
  if (!wellFormed) throw new TypeError('Not a DER signature.')
  return concat(...[der.subarray(4, rEnd), der.subarray(rEnd + 2)].flatMap((integer) => {
    const digits = integer.subarray(integer.findIndex((byte) => byte !== 0))
    return [new Uint8Array(32 - digits.length), digits]
  }))
}
