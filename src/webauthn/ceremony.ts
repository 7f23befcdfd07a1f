import { VaultError, aborted, attempt, invalid, throwIfCancelled } from '../errors.js'
import type { Rules } from '../platform/arguments.js'
import type { Binary } from '../platform/bytes.js'
import { ignore, onAbort, unlessAborted, within } from '../platform/waiting.js'
import { warnOnce } from '../platform/warnings.js'
import { translateBrowserError } from './browser-errors.js'
import { hasWebAuthn, obstacleTo, pageAddress } from './support.js'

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
  /** The origins of the pages that may show this one in a frame. */
  topOrigin?: string | readonly string[]
  /** Bytes, or base64url. By default 32 random bytes. */
  challenge?: string | Binary
  /** For each prompt, in ms. Five minutes by default. */
  timeout?: number
  signal?: AbortSignal
  /** A stand-in for `navigator.credentials`. */
  credentials?: Credentials
}

export const CEREMONY_RULES: Rules<CeremonyOptions & { publicKey: unknown }> = {
  relyingPartyID: 'string',
  origin: 'string',
  topOrigin: 'any',
  challenge: 'any',
  timeout: 'duration',
  signal: 'signal',
  credentials: 'any',
  publicKey: 'object'
}

/** How the browser shows a request for a passkey. */
export interface Presentation {
  /** `'conditional'` offers passkeys in the autofill of an `<input autocomplete="username webauthn">`. */
  mediation?: 'conditional' | 'optional' | 'required' | 'silent'
  /** `'immediate'` shows no prompt, and is NOT_ALLOWED at once, unless this device has a passkey for the site. */
  uiMode?: 'immediate'
}

/** One or more prompts that belong together, and that a newer ceremony aborts together. */
export interface Ceremony {
  readonly rpID: string
  /** The RP ID is not the page's own host name, and it is the server that chose it, not the app. */
  readonly chosenByServer: boolean
  readonly origin: string
  readonly topOrigins: readonly string[] | undefined
  readonly signal: AbortSignal
  abort: (reason: VaultError) => void
  create: (publicKey: PublicKeyCredentialCreationOptions) => Promise<unknown>
  get: (publicKey: PublicKeyCredentialRequestOptions, presentation: Presentation) => Promise<unknown>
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
  const topOrigins = topOriginsOf(options)
  const chosenByServer = options.relyingPartyID === undefined && isForeign(server.rpID, options.origin)
  if (chosenByServer) {
    warnOnce(
      `The server chose the RP ID "${server.rpID}". Every site under it can ask for the keys. Pin relyingPartyID.`
    )
  }
  // A server's time-out is a hint for the browser, which may give the user longer.
  const hint = options.timeout ?? server.timeout ?? DEFAULT_TIMEOUT
  const timeout = options.timeout ?? Math.max(hint, DEFAULT_TIMEOUT)
  throwIfCancelled(options.signal)

  current?.abort(new VaultError('ABORTED', 'A newer passkey request replaced this one.'))
  const controller = current = new AbortController()
  const { signal } = controller
  const stopListening = onAbort(options.signal, (theirs) => controller.abort(aborted(theirs)))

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
    }).catch((error: unknown) => {
      throw translateBrowserError(error, method, options.credentials ? undefined : obstacleTo(method))
    })
    if (credential) return credential
    signal.throwIfAborted()
    throw new VaultError('NOT_ALLOWED', 'No passkey was chosen. Try again.')
  }

  // WebAuthn takes an unsigned 32-bit time-out, and would wrap a larger one.
  const timing = { timeout: Math.min(hint, 2 ** 31 - 1) }
  try {
    return await steps({
      ...placeOf(options.relyingPartyID ?? server.rpID, options.origin),
      chosenByServer,
      topOrigins,
      signal,
      abort: (reason) => controller.abort(reason),
      create: (publicKey) => ask('create', { publicKey: { ...publicKey, ...timing } }, timeout),
      get(publicKey, { mediation, uiMode }) {
        const request = {
          publicKey: { ...publicKey, ...timing }, ...(mediation && { mediation }), ...(uiMode && { uiMode })
        }
        return ask('get', request, mediation === 'conditional' ? Infinity : timeout)
      }
    })
  } finally {
    stopListening()
    if (current === controller) current = undefined
  }
}

/** Fills in what the page knows. Without a page, as in Node, each of the two follows from the other. */
export function placeOf(rpID: string | undefined, origin: string | undefined): { rpID: string, origin: string } {
  const page = pageAddress()
  rpID ??= page?.hostname ?? attempt(() => new URL(origin as string).hostname) ?? 'localhost'
  return { rpID, origin: origin ?? page?.origin ?? `https://${rpID}` }
}

/** Without a page or an `origin` there is nothing to compare with. */
function isForeign(rpID: string | undefined, origin: string | undefined): boolean {
  const hasPlace = origin !== undefined || globalThis.location !== undefined
  return hasPlace && rpID !== undefined && rpID !== placeOf(undefined, origin).rpID
}

/** A page that is in no frame expects no response from one. */
function topOriginsOf({ topOrigin }: CeremonyOptions): readonly string[] | undefined {
  if (topOrigin === undefined) return globalThis.top && globalThis.top !== globalThis.self ? undefined : []
  const origins = [topOrigin].flat()
  if (origins.some((origin) => typeof origin !== 'string')) {
    throw invalid('options.topOrigin must be an origin, or a list of them.')
  }
  return origins
}

function credentialsOf({ credentials }: CeremonyOptions): Credentials {
  if (credentials === undefined) {
    if (hasWebAuthn()) return navigator.credentials
    throw new VaultError(
      'UNSUPPORTED', 'Passkeys are not available here. They need a current browser, on HTTPS or localhost.'
    )
  }
  if (typeof credentials?.create !== 'function' || typeof credentials.get !== 'function') {
    throw invalid('options.credentials must have create() and get().')
  }
  return credentials
}
