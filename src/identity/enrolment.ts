import { VaultError } from '../errors.js'
import { SEED_BYTES, isWiped, keysFromSeed, locked, onWipe, stringify, type LockKey } from '../keys/lock-key.js'
import { checkOptions, type Rules } from '../platform/arguments.js'
import { fromBase64String } from '../platform/base64.js'
import { equal, randomBytes, readUint, zero, type Bytes } from '../platform/bytes.js'
import { unlessAborted } from '../platform/waiting.js'
import { checkSignature } from '../webauthn/algorithms.js'
import { getAssertion, type Assertion } from '../webauthn/assertion.js'
import { CEREMONY_RULES, runCeremony, type Ceremony, type CeremonyOptions } from '../webauthn/ceremony.js'
import { listOf, withoutNulls } from '../webauthn/fields.js'
import {
  namingLeftover, register, type Attachment, type CreationOptions, type Registration, type RegistrationJSON
} from '../webauthn/registration.js'
import { MAX_SEQ, parseHandle, prfHandle, prfInput, seedHandle, seedOf, wrapSeed, type Protection } from './protection.js'
import { identityOf, localIDOf, passkeyEntry, type Identity, type Passkey } from './record.js'

const DEFAULT_NAME = 'local-user'

export interface CreateOptions extends CeremonyOptions {
  /** What passkey managers show. It is not secret. */
  username?: string
  displayName?: string
  relyingPartyName?: string
  /** `'handle'` by default on the platform authenticator, and `'prf'` wherever a security key may answer. */
  protection?: Protection
  /** `'platform'` by default. */
  attachment?: Attachment
  /** Prompts a second time, to prove that the passkey gives the seed back. PRF always does. */
  confirm?: boolean
  /** A server's options. The vault's user handle, a resident key and user verification always win. */
  publicKey?: CreationOptions
}

export interface CreateResult {
  localID: string
  record: Identity
  keys: LockKey
  /** For a server. It holds no secret. */
  registration: RegistrationJSON
}

/** An identity that is getting another passkey. */
export interface Existing {
  /** A copy, which enrolment wipes. */
  seed: Bytes
  /** Where the seed came from. Wiping these closes the prompt. */
  keys?: LockKey
  usedSeqs: number[]
  /** Authenticators that hold one of these, with the same protection, are refused. */
  exclude?: Passkey[]
  names?: Pick<Identity, 'username' | 'displayName'>
}

export const CREATE_RULES: Rules<CreateOptions> = {
  ...CEREMONY_RULES,
  username: 'string',
  displayName: 'string',
  relyingPartyName: 'string',
  protection: ['handle', 'prf'],
  attachment: ['platform', 'cross-platform', 'any'],
  confirm: 'boolean'
}

/** Makes one passkey, for a new identity or for the one that `findExisting` gives. It stores nothing. */
export async function enrol(options: CreateOptions, findExisting?: () => Promise<Existing>): Promise<CreateResult> {
  const server = checkOptions(withoutNulls(options.publicKey), { rp: 'object', user: 'object', timeout: 'duration' }, 'publicKey')
  const rp = checkOptions(withoutNulls(server.rp), { id: 'string', name: 'string' }, 'publicKey.rp')
  const user = checkOptions(withoutNulls(server.user), { name: 'string', displayName: 'string' }, 'publicKey.user')
  const attachment = options.attachment ?? attachmentOf(server)
  // A security key may give up a user handle without a PIN.
  const protection = options.protection ?? (attachment === 'platform' ? 'handle' : 'prf')

  return runCeremony(options, { rpID: rp.id, timeout: server.timeout }, async (ceremony) => {
    const existing = findExisting && await unlessAborted(ceremony.signal, findExisting())
    const seed = existing?.seed ?? randomBytes(SEED_BYTES)
    const seq = existing ? unusedSeq(existing.usedSeqs) : 0
    const userHandle = protection === 'handle' ? seedHandle(seed, seq) : prfHandle(existing ? 'wrapped' : 'derived')
    // An existing identity's record gets no made-up name, which a merge would put over its real one.
    const username = options.username || user.name || existing?.names?.username || (existing ? '' : DEFAULT_NAME)
    const displayName = options.displayName || user.displayName || existing?.names?.displayName || username
    const secrets: (Bytes | undefined)[] = [seed, userHandle]
    const stopListening = existing?.keys && onWipe(existing.keys, () => ceremony.abort(locked()))
    try {
      if (existing?.keys && isWiped(existing.keys)) throw locked()
      const made = await register(ceremony, {
        server,
        challenge: options.challenge,
        relyingPartyName: options.relyingPartyName ?? rp.name ?? ceremony.rpID,
        user: { id: userHandle, name: username || DEFAULT_NAME, displayName: displayName || DEFAULT_NAME },
        attachment,
        exclude: (existing?.exclude ?? []).filter((known) => known.protection === protection).map((known) => fromBase64String(known.credentialID)),
        prfInput: protection === 'prf' ? prfInput() : undefined,
        enforceProtection: protection === 'handle' && attachment !== 'platform'
      })

      return await namingLeftover(made.credentialID, async () => {
        const handle = parseHandle(userHandle)
        // Only the PRF output of a get() counts: it is what every later unlock will see.
        const proof = protection === 'prf' || options.confirm ? await prove(ceremony, made, userHandle, protection) : undefined
        const result = { credentialID: made.credentialID, prfOutput: proof?.prfOutput }
        secrets.push(proof?.prfOutput, proof?.userHandle)
        const wrappedSeed = handle.kind === 'wrapped' ? wrapSeed(seed, handle.salt, result) : undefined
        const recovered = seedOf(handle, result, wrappedSeed)
        secrets.push(recovered)

        const keys = keysFromSeed(recovered)
        const passkey = passkeyEntry(made.credentialID, {
          seq,
          protection,
          publicKey: made.publicKey,
          createdAt: new Date().toISOString(),
          backedUp: (proof ?? made).backedUp,
          ...(wrappedSeed && { wrappedSeed })
        })
        const record = identityOf(stringify(keys), [passkey], { username, displayName })
        return { localID: localIDOf(keys.publicKey), record, keys, registration: made.json }
      })
    } finally {
      stopListening?.()
      zero(...secrets)
    }
  })
}

/** Uses the new passkey once, as an unlock would. */
async function prove(ceremony: Ceremony, made: Registration, userHandle: Bytes, protection: Protection): Promise<Assertion> {
  const proof = await getAssertion(ceremony, { allow: [made.credentialID], prfInput: protection === 'prf' ? prfInput() : undefined })
  try {
    parseHandle(proof.userHandle)
    if (!equal(proof.credentialID, made.credentialID) || !equal(proof.userHandle as Bytes, userHandle)) {
      throw new VaultError('KEY_MISMATCH', 'The passkey that answered did not give back what was just stored. Try again.')
    }
    await checkSignature(made.publicKey, proof)
    return proof
  } catch (error) {
    zero(proof.userHandle, proof.prfOutput)
    throw error
  }
}

function attachmentOf(server: CreationOptions): Attachment {
  const asked = server.authenticatorSelection?.authenticatorAttachment
  if (asked === 'platform' || asked === 'cross-platform') return asked
  return listOf(server.hints, 'publicKey.hints').some((hint) => hint === 'security-key' || hint === 'hybrid') ? 'any' : 'platform'
}

/** Random, as other devices may have used numbers that this one never saw, and a repeat overwrites a passkey. */
function unusedSeq(usedSeqs: number[]): number {
  const used = new Set(usedSeqs)
  const free = Array.from({ length: MAX_SEQ }, (_, i) => i + 1).filter((seq) => !used.has(seq))
  const seq = free[readUint(randomBytes(4), 0, 4) % free.length]
  if (seq === undefined) throw new VaultError('TOO_LARGE', 'There are too many passkeys on record. Remove some first.')
  return seq
}
