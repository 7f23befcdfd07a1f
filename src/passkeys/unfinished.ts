import type { UnfinishedPasskey } from '../errors.js'
import type { Bytes } from '../platform/bytes.js'
import type { Identity, Protection } from '../records/record.js'
import type { Registration } from '../webauthn/registration.js'

/** A passkey that has just been made. It holds no secret, so it may wait for a second click. */
export interface NewPasskey extends Registration {
  rpID: string
  protection: Protection
  seq: number
  names: Pick<Identity, 'username' | 'displayName'>
  handleDigest: Bytes
  /** Of the existing seed that it is for, if any. */
  seedDigest: Bytes | undefined
}

/** Passkeys whose second prompt has yet to succeed. */
export const waiting = /* @__PURE__ */ new WeakMap<UnfinishedPasskey, NewPasskey>()
