// What registrations and assertions have in common.
import { toBase64URL } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import { failedCheck } from './checks.js'
import { copyBytes, fieldOf, resultOf } from './fields.js'

/** The JSON form that servers take. */
export interface CredentialJSON {
  id: string
  rawId: string
  type: 'public-key'
  authenticatorAttachment?: 'platform' | 'cross-platform'
  clientExtensionResults: { credProps?: { rk: boolean }, prf?: { enabled: boolean } }
}

export function requireBytes(credential: unknown, ...path: string[]): Bytes {
  const bytes = copyBytes(fieldOf(credential, ...path))
  if (!bytes?.length) throw failedCheck(`${path.join('.')} is missing`)
  return bytes
}

/** Built from a list of what is safe. The browser's own `toJSON()` would include the user handle and PRF output. */
export function credentialJSON(credential: unknown, rawId: Bytes): CredentialJSON {
  if (fieldOf(credential, 'type') !== 'public-key') throw failedCheck('it is not a public-key credential')
  const attachment = fieldOf(credential, 'authenticatorAttachment')
  const extensions = resultOf(credential, 'getClientExtensionResults')
  const rk = fieldOf(extensions, 'credProps', 'rk')
  const enabled = fieldOf(extensions, 'prf', 'enabled')
  return {
    id: toBase64URL(rawId),
    rawId: toBase64URL(rawId),
    type: 'public-key',
    ...((attachment === 'platform' || attachment === 'cross-platform') && { authenticatorAttachment: attachment }),
    clientExtensionResults: {
      ...(typeof rk === 'boolean' && { credProps: { rk } }),
      ...(typeof enabled === 'boolean' && { prf: { enabled } })
    }
  }
}
