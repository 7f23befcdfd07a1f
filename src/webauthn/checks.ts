// The relying party's checks of WebAuthn sections 7.1 and 7.2, made in the page.
import { sha256 } from '@noble/hashes/sha2.js'
import { VaultError } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { toBase64URL } from '../platform/base64.js'
import { startsWith, type Bytes } from '../platform/bytes.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import { warnOnce } from '../platform/warnings.js'

export const FLAGS = {
  present: 0x01, verified: 0x04, backupEligible: 0x08, backedUp: 0x10, attested: 0x40, extensions: 0x80
}
/** The RP ID hash, the flags and the counter. */
export const AUTHENTICATOR_HEADER_BYTES = 37

export interface Expected {
  type: 'webauthn.create' | 'webauthn.get'
  challenge: Bytes
  origin: string
  rpID: string
  /** The pages that may frame this one from another origin. Undefined allows any, with a warning. */
  topOrigins?: readonly string[]
}

export function checkResponse(clientDataJSON: Bytes, authenticatorData: Bytes, expected: Expected): void {
  const bom = startsWith(clientDataJSON, [0xef, 0xbb, 0xbf]) ? 3 : 0
  const client = parseJSONBytes(clientDataJSON.subarray(bom))
  if (!isObject(client)) throw failedCheck('its client data is unreadable')
  if (client.type !== expected.type) throw failedCheck('it has the wrong type')
  if (client.challenge !== toBase64URL(expected.challenge)) throw failedCheck('it answers another challenge')
  if (client.origin !== expected.origin) throw failedCheck('it names another origin')
  if (client.crossOrigin === true || client.topOrigin != null) checkEmbedder(client.topOrigin, expected.topOrigins)

  if (authenticatorData.length < AUTHENTICATOR_HEADER_BYTES) throw failedCheck('its authenticator data is cut short')
  if (!startsWith(authenticatorData, rpIDHash(expected))) throw failedCheck("it is for another site's RP ID")
  if (!hasFlag(authenticatorData, 'present')) throw failedCheck('the user was not present')
  if (!hasFlag(authenticatorData, 'verified')) throw failedCheck('the user was not verified')
  // The counter is not checked: synced passkeys leave it at zero or set it back, and a refusal would cost the keys.
}

/** For an extension's own id, Chromium hashes the whole origin, so that no web site can share it. */
function rpIDHash({ rpID, origin }: Pick<Expected, 'rpID' | 'origin'>): Bytes {
  return sha256(toUTF8(origin === `chrome-extension://${rpID}` ? origin : rpID))
}

function checkEmbedder(reported: unknown, allowed: readonly string[] | undefined): void {
  if (!allowed) {
    return warnOnce(
      "A passkey was used inside another origin's frame. Name the pages that may frame yours in topOrigin."
    )
  }
  // Safari reports that there is such a frame, but not whose.
  const ancestors = (globalThis.location as Location | undefined)?.ancestorOrigins
  const topOrigin = reported ?? ancestors?.[ancestors.length - 1]
  if (!allowed.includes(topOrigin as string)) throw failedCheck('it was made in a frame that topOrigin does not allow')
}

export function hasFlag(authenticatorData: Bytes, flag: keyof typeof FLAGS): boolean {
  return ((authenticatorData[32] ?? 0) & FLAGS[flag]) !== 0
}

export function failedCheck(why: string): VaultError {
  return new VaultError(
    'VERIFICATION_FAILED', `The passkey's response was refused: ${why}. Try again, or use another passkey.`
  )
}
