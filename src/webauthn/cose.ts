// The signature algorithms that passkeys are asked for.
export const ED25519 = -8
export const ES256 = -7
export const RS256 = -257
export const PS256 = -37

/** COSE ids, in order of preference. */
export const ALGORITHMS = [ED25519, ES256, RS256, PS256]

/** A passkey's own public key, which signs assertions. It is not the identity's key. */
export interface PasskeyPublicKey {
  algoCOSE: number
  /** Base64. */
  spki: string
}
