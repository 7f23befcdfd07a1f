import { VaultError, aborted, attempt, invalid, throwIfCancelled } from '../errors.js'
import type { Rules } from '../platform/arguments.js'
import type { Binary } from '../platform/bytes.js'
import { ready } from '../platform/sodium.js'
import { ignore, onAbort, unlessAborted, within } from '../platform/waiting.js'
import { translateBrowserError } from './browser-errors.js'
import { hasWebAuthn } from './support.js'

/** The default that WebAuthn recommends, which leaves time for people who need it. */
const DEFAULT_TIMEOUT = 300_000
/** How long an aborted request gets to let go of the browser's one slot. */
const HANDOVER_LIMIT = 300

/** The part of `navigator.credentials` that the vault uses. */
export interface Credentials {
  create(options: CredentialCreationOptions): Promise<unknown>
  get(options: CredentialRequestOptions): Promise<unknown>
}

export interface CeremonyOptions {
  /** The domain that passkeys belong to, by default the page's. They work on no other, so choose it for good. */
  relyingPartyID?: string
  /** The origin that the response must name. By default the page's. */
  origin?: string
  /** Bytes, or base64url. By default 32 random bytes. */
  challenge?: string | Binary
  /** For each prompt, in ms. Five minutes by default. */
  timeout?: number
  signal?: AbortSignal
  /** A stand-in for `navigator.credentials`. */
  credentials?: Credentials
}

export const CEREMONY_RULES: Rules<CeremonyOptions & { publicKey: unknown }> = {
  relyingPartyID: 'string', origin: 'string', timeout: 'duration', signal: 'signal', publicKey: 'object'
}

/** One or more prompts that belong together, and that a newer ceremony aborts together. */
export interface Ceremony {
  readonly rpID: string
  readonly origin: string
  readonly signal: AbortSignal
  abort: (reason: VaultError) => void
  create: (publicKey: PublicKeyCredentialCreationOptions) => Promise<unknown>
  get: (publicKey: PublicKeyCredentialRequestOptions, mediation?: CredentialMediationRequirement) => Promise<unknown>
}

let current: AbortController | undefined
/** The request that the browser has not answered yet. */
let pending: Promise<unknown> | undefined

/** `server` holds what a server's options say; the caller's own options come first. */
export async function runCeremony<T>(
  options: CeremonyOptions,
  server: { rpID?: string, timeout?: number },
  steps: (ceremony: Ceremony) => Promise<T>
): Promise<T> {
  const credentials = credentialsOf(options)
  const timeout = options.timeout ?? server.timeout ?? DEFAULT_TIMEOUT
  throwIfCancelled(options.signal)

  current?.abort(new VaultError('ABORTED', 'A newer passkey request replaced this one.'))
  const controller = current = new AbortController()
  const { signal } = controller
  const stopListening = onAbort(options.signal, (theirs) => controller.abort(aborted(theirs)))
  // Safari wants the prompt soon after the click, so libsodium loads behind it. If that fails, the
  // prompt closes before the user has made a passkey for nothing.
  ready().catch((error: unknown) => controller.abort(error))

  async function ask(method: keyof Credentials, request: object, limit: number): Promise<unknown> {
    if (pending) await within(HANDOVER_LIMIT, pending, () => { pending = undefined })
    signal.throwIfAborted()
    const answer = new Promise((resolve) => resolve(credentials[method]({ ...request, signal })))
    const settled: Promise<unknown> = pending = answer.catch(ignore).then(() => {
      if (pending === settled) pending = undefined
    })
    // Some passkey managers never answer, and ignore the signal too.
    const credential = await within(limit, unlessAborted(signal, answer), () => {
      controller.abort(new VaultError('NOT_ALLOWED', 'The passkey request timed out. Try again.'))
    }).catch((error: unknown) => { throw translateBrowserError(error, method) })
    if (credential) return credential
    signal.throwIfAborted()
    throw new VaultError('NOT_ALLOWED', 'No passkey was chosen. Try again.')
  }

  // WebAuthn takes an unsigned 32-bit time-out, and would wrap a larger one.
  const timing = { timeout: Math.min(timeout, 2 ** 31 - 1) }
  try {
    return await steps({
      ...placeOf(options.relyingPartyID ?? server.rpID, options.origin),
      signal,
      abort: (reason) => controller.abort(reason),
      create: (publicKey) => ask('create', { publicKey: { ...publicKey, ...timing } }, timeout),
      get: (publicKey, mediation) =>
        ask('get', { publicKey: { ...publicKey, ...timing }, ...(mediation && { mediation }) }, mediation === 'conditional' ? Infinity : timeout)
    })
  } finally {
    stopListening()
    if (current === controller) current = undefined
  }
}

/** Fills in what the page knows. Without a page, as in Node, each of the two follows from the other. */
export function placeOf(rpID: string | undefined, origin: string | undefined): { rpID: string, origin: string } {
  const page = globalThis.location as Location | undefined
  rpID ??= page?.hostname ?? attempt(() => new URL(origin as string).hostname) ?? 'localhost'
  return { rpID, origin: origin ?? page?.origin ?? `https://${rpID}` }
}

function credentialsOf({ credentials }: CeremonyOptions): Credentials {
  if (credentials === undefined) {
    if (hasWebAuthn()) return navigator.credentials
    throw new VaultError('UNSUPPORTED', 'Passkeys are not available here. They need a current browser, on HTTPS or localhost.')
  }
  if (typeof credentials?.create !== 'function' || typeof credentials.get !== 'function') {
    throw invalid('options.credentials must have create() and get().')
  }
  return credentials
}
