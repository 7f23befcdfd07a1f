import { sha256 } from '@noble/hashes/sha2.js'
import { encode } from 'cborg'
import { invalid } from '../errors.js'
import { checkOptions } from '../platform/arguments.js'
import { fromBase64String, toBase64String, toBase64URL } from '../platform/base64.js'
import { concat, writeUint, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { FLAGS } from '../webauthn/checks.js'
import { ALGORITHMS, ED25519, ES256, PS256, RS256 } from '../webauthn/cose.js'
import { createClient, notAllowed, readBuffer, type ClientOptions } from './client.js'
import { credProtectOf } from './cred-protect.js'
import { toCredential } from './credential.js'
import { checkFaults, type Fault } from './faults.js'
import { evaluatePRF, generatePasskey, isPasskey, signAs, type SoftwarePasskey } from './passkey.js'

const ALGORITHM_NAMES = { Ed25519: ED25519, ES256, RS256, PS256 }

export interface AuthenticatorOptions extends ClientOptions {
  /** The only one that it supports. By default it takes the first on offer. */
  algorithm?: keyof typeof ALGORITHM_NAMES
  /** By default it answers as whichever kind is asked for. */
  attachment?: 'platform' | 'cross-platform'
  /** True by default. */
  prf?: boolean
  /** Whether its passkeys say that they are synced. */
  backedUp?: boolean
  faults?: readonly Fault[]
  passkeys?: readonly SoftwarePasskey[]
  /** Plays the user, who by default picks the newest passkey. Giving none dismisses the prompt. */
  choose?: (passkeys: SoftwarePasskey[]) => SoftwarePasskey | undefined | Promise<SoftwarePasskey | undefined>
}

export interface Authenticator {
  create: (options: CredentialCreationOptions) => Promise<Credential>
  get: (options: CredentialRequestOptions) => Promise<Credential>
  exportPasskeys: () => SoftwarePasskey[]
  importPasskeys: (passkeys: readonly SoftwarePasskey[]) => void
  /** Replaces the faults that are switched on. */
  setFaults: (faults: readonly Fault[]) => void
  /** A user gesture, for the `'needs-recent-click'` fault. */
  click: () => void
  /** With `strict`, the user opens the autofill list, and `choose` picks from it. */
  autofill: () => void
}

/** A software authenticator to pass as `credentials`. It protects nothing, so it is for tests and demos only. */
export function createAuthenticator(options?: AuthenticatorOptions): Authenticator {
  const {
    algorithm, attachment, prf = true, backedUp, origin, strict, relatedOrigins, choose = newest, ...initial
  } = checkOptions(options, {
    algorithm: Object.keys(ALGORITHM_NAMES),
    attachment: ['platform', 'cross-platform'],
    prf: 'boolean',
    backedUp: 'boolean',
    origin: 'string',
    strict: 'boolean',
    relatedOrigins: 'object',
    choose: 'function',
    faults: 'any',
    passkeys: 'any'
  })
  const supported = algorithm ? [ALGORITHM_NAMES[algorithm]] : ALGORITHMS
  const client = createClient({ origin, strict, relatedOrigins })
  let faults = checkFaults(initial.faults ?? [])
  let passkeys: SoftwarePasskey[] = []

  /** As on real authenticators, a passkey silently replaces one with the same user handle. */
  function keep(added: SoftwarePasskey): void {
    passkeys = [
      ...passkeys.filter(({ rpID, userHandle }) => rpID !== added.rpID || userHandle !== added.userHandle), { ...added }
    ]
  }

  function importPasskeys(added: readonly SoftwarePasskey[]): void {
    if (!Array.isArray(added) || !added.every(isPasskey)) {
      throw invalid('passkeys must be a list that exportPasskeys() gave.')
    }
    added.forEach(keep)
  }

  function listed(descriptors: PublicKeyCredentialDescriptor[], passkey: SoftwarePasskey): boolean {
    return descriptors.some(({ id }) => toBase64String(readBuffer(id, faults)) === passkey.credentialID)
  }

  function authenticatorData(passkey: SoftwarePasskey, attested?: Bytes, outputs?: object): Bytes {
    const flags = FLAGS.present |
      (faults.has('unverified-user') ? 0 : FLAGS.verified) |
      (backedUp ? FLAGS.backupEligible | FLAGS.backedUp : 0) |
      (attested ? FLAGS.attested : 0) |
      (outputs ? FLAGS.extensions : 0)
    const counter = faults.has('zero-counter')
      ? 0
      : faults.has('falling-counter') ? 0xffff - passkey.counter : passkey.counter
    const extensions = outputs ? encode(outputs) : []
    return concat(sha256(toUTF8(passkey.rpID)), [flags], writeUint(counter, 4), attested ?? [], extensions)
  }

  function prfResults(passkey: SoftwarePasskey, inputs: AuthenticationExtensionsPRFValues | undefined): object {
    if (!prf || !inputs) return {}
    const evaluate = (input: BufferSource) => evaluatePRF(passkey, readBuffer(input, faults), faults)
    return { results: { first: evaluate(inputs.first), ...(inputs.second && { second: evaluate(inputs.second) }) } }
  }

  async function create({ publicKey, signal }: CredentialCreationOptions): Promise<Credential> {
    if (!publicKey) throw new TypeError('options.publicKey is missing.')
    const { user, extensions, authenticatorSelection, excludeCredentials = [] } = publicKey
    const request = { type: 'webauthn.create', rpID: publicKey.rp.id, challenge: publicKey.challenge, signal } as const
    return client.request(request, faults, async (rpID, clientDataJSON) => {
      const userHandle = readBuffer(user.id, faults)
      if (userHandle.length < 1 || userHandle.length > 64) throw new TypeError('user.id must be 1 to 64 bytes.')
      const asked = authenticatorSelection?.authenticatorAttachment
      if (asked && attachment && asked !== attachment) throw notAllowed()
      if (faults.has('empty-prf-breaks') && extensions?.prf && !extensions.prf.eval) throw notAllowed()
      if (passkeys.some((passkey) => passkey.rpID === rpID && listed(excludeCredentials, passkey))) {
        throw new DOMException('The authenticator holds an excluded credential.', 'InvalidStateError')
      }
      const alg = publicKey.pubKeyCredParams.find((offer) => supported.includes(offer.alg))?.alg
      if (!alg) throw new DOMException('None of the algorithms is supported.', 'NotSupportedError')

      const credProtect = credProtectOf(publicKey, faults, strict)
      const resident = !faults.has('not-resident')
      const details = { rpID, userHandle: toBase64String(userHandle), username: user.name, algorithm: alg, resident }
      const { passkey, cose, spki } = await generatePasskey(details)
      const id = fromBase64String(passkey.credentialID)
      const attested = concat(new Uint8Array(16), writeUint(id.length, 2), id, cose)
      const authData = authenticatorData(passkey, attested, credProtect ? { credProtect } : undefined)
      const statement = (publicKey.attestation ?? 'none') === 'none'
        ? { fmt: 'none', attStmt: {} }
        : { fmt: 'packed', attStmt: { alg, sig: await signAs(passkey, authData, clientDataJSON, faults) } }
      signal?.throwIfAborted()
      keep(passkey)

      const kind = attachment ?? asked ?? 'platform'
      return toCredential({
        id,
        attachment: kind,
        fields: { clientDataJSON, attestationObject: encode({ ...statement, authData }) },
        getters: {
          authenticatorData: authData,
          publicKey: spki,
          publicKeyAlgorithm: alg,
          transports: [kind === 'platform' ? 'internal' : 'usb']
        },
        extensions: {
          ...(extensions?.credProps && { credProps: { rk: resident } }),
          ...(extensions?.prf && !faults.has('prf-only-at-get') &&
            { prf: { enabled: prf, ...prfResults(passkey, extensions.prf.eval) } })
        }
      }, faults)
    })
  }

  async function get({ publicKey, signal, mediation }: CredentialRequestOptions): Promise<Credential> {
    if (!publicKey) throw new TypeError('options.publicKey is missing.')
    const { extensions, allowCredentials: allow = [] } = publicKey
    const offeredFor = (rpID: string) => passkeys.filter((passkey) =>
      (passkey.rpID === rpID || faults.has('other-site')) && (allow.length ? listed(allow, passkey) : passkey.resident))
    const canAutofill = mediation === 'conditional' ? (rpID: string) => offeredFor(rpID).length > 0 : undefined
    const request = {
      type: 'webauthn.get', rpID: publicKey.rpId, challenge: publicKey.challenge, signal, canAutofill
    } as const
    return client.request(request, faults, async (rpID, clientDataJSON) => {
      if (faults.has('skips-on-transports') && allow.some(({ transports }) => transports?.length)) throw notAllowed()
      const offered = offeredFor(rpID)
      const chosen = offered.length ? await choose(structuredClone(offered)) : undefined
      const passkey = offered.find(({ credentialID }) => credentialID === chosen?.credentialID)
      if (!passkey) throw notAllowed()

      passkey.counter++
      const id = fromBase64String(passkey.credentialID)
      const authData = authenticatorData(passkey)
      const signature = await signAs(passkey, authData, clientDataJSON, faults)
      const inputs = extensions?.prf?.evalByCredential?.[toBase64URL(id)] ?? extensions?.prf?.eval
      return toCredential({
        id,
        attachment: attachment ?? 'platform',
        fields: {
          clientDataJSON, authenticatorData: authData, signature, userHandle: userHandleOf(passkey, allow.length > 0)
        },
        extensions: extensions?.prf ? { prf: prfResults(passkey, inputs) } : {}
      }, faults)
    })
  }

  function userHandleOf({ userHandle }: SoftwarePasskey, hadAllowList: boolean): Bytes | null {
    if (faults.has('null-handle') || (hadAllowList && faults.has('no-handle-with-allow-list'))) return null
    if (faults.has('empty-handle')) return new Uint8Array()
    const bytes = fromBase64String(userHandle)
    return faults.has('reencoded-handle') ? toUTF8(toBase64URL(bytes)) : bytes
  }

  importPasskeys(initial.passkeys ?? [])
  return {
    create,
    get,
    importPasskeys,
    exportPasskeys: () => structuredClone(passkeys),
    setFaults: (names) => { faults = checkFaults(names) },
    click: client.click,
    autofill: client.autofill
  }
}

function newest(passkeys: SoftwarePasskey[]): SoftwarePasskey | undefined {
  return passkeys.at(-1)
}
