// What the HTTP adapters share: one request, with a time limit and no cache.
import { attempt, invalid, type VaultError } from '../errors.js'
import { checkOptions, type Rules } from '../platform/arguments.js'
import type { Bytes } from '../platform/bytes.js'
import { onAbort, unlessAborted } from '../platform/waiting.js'
import { readBody } from './body.js'
import { remoteFailure, timedOut } from './remote.js'

/**
 * A request gets this long, and 1 ms more for every 2 bytes that it moves. Four at once can meet that on a 64 kbit/s
 * line.
 */
const BASE_LIMIT = 20_000
const BYTES_PER_MS = 2
const MAX_RESPONSE_BYTES = 2 ** 27

export interface HTTPOptions {
  /** A stand-in for `fetch`, such as one that signs requests or sends cookies to another origin. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
  /** Sent with every request. A function is asked each time, so that it can give a fresh token. */
  headers?: HeadersInit | (() => HeadersInit | Promise<HeadersInit>)
}

export const HTTP_RULES: Rules<HTTPOptions> = { fetch: 'function', headers: 'any' }

interface Call {
  method: string
  url: string
  headers?: Record<string, string>
  body?: Bytes | string
  signal: AbortSignal | undefined
}

export interface Reply {
  status: number
  headers: Headers
  body: Bytes
}

export function clientOf(
  options: HTTPOptions | undefined,
  rules: Rules<HTTPOptions> = HTTP_RULES
): (call: Call) => Promise<Reply> {
  const { fetch: send = (url: string, init: RequestInit) => fetch(url, init), headers: given } = checkOptions(options, rules)
  if (typeof given !== 'function' && !attempt(() => new Headers(given))) {
    throw invalid('options.headers must be HTTP headers.')
  }

  async function exchange(
    { method, url, body, ...call }: Call,
    signal: AbortSignal,
    allow: (bytes: number) => void
  ): Promise<Reply> {
    const headers = new Headers(typeof given === 'function' ? await given() : given)
    for (const [name, value] of Object.entries(call.headers ?? {})) headers.set(name, value)
    // A redirect is most likely to a login page, and following it would take our headers along.
    const response = await send(url, { method, headers: Object.fromEntries(headers), body, signal, cache: 'no-store', redirect: 'manual' })
    const bytes = await readBody(response, MAX_RESPONSE_BYTES, allow)
    if (!bytes) throw remoteFailure("The remote's answer is far too large.", response.status)
    return { status: response.status, headers: response.headers, body: bytes }
  }

  return async (call) => {
    const controller = new AbortController()
    const stopListening = onAbort(call.signal, (theirs) => controller.abort(theirs.reason))
    let earned = (call.body?.length ?? 0) / BYTES_PER_MS
    let timer = setTimeout(expire, BASE_LIMIT)

    function expire(): void {
      if (earned < 1) return controller.abort(timedOut())
      timer = setTimeout(expire, earned)
      earned = 0
    }

    try {
      return await unlessAborted(controller.signal, exchange(call, controller.signal, (bytes) => { earned += bytes / BYTES_PER_MS }))
    } finally {
      clearTimeout(timer)
      stopListening()
    }
  }
}

/** A relative URL is resolved at each request, so that an adapter can be made where there is no page. */
export function checkURL(url: unknown): string {
  const text = url instanceof URL ? url.href : url
  const parsed = typeof text === 'string' && text ? attempt(() => new URL(text, 'https://localhost')) : undefined
  if (!parsed || !/^https?:$/.test(parsed.protocol)) throw invalid('url must be an HTTP or HTTPS URL.')
  return text as string
}

export function textOf({ body }: Reply): string {
  return new TextDecoder().decode(body)
}

/** A login page, or an app's index.html, comes back as 200 for any request. */
function isWebPage(reply: Reply): boolean {
  return reply.status === 200 && /html/i.test(reply.headers.get('content-type') ?? '')
}

export function isSuccess(reply: Reply): boolean {
  return reply.status >= 200 && reply.status < 300 && !isWebPage(reply)
}

const MEANINGS: Record<number, string> = {
  401: 'wants the user to sign in',
  403: 'does not allow this request',
  413: 'does not take an object of this size',
  429: 'is getting too many requests',
  507: 'is full'
}

/** `expected` names what should have answered. The body is left out, as it could be anything. */
export function refusal({ status }: Reply, expected: string): VaultError {
  const meaning = MEANINGS[status] ?? (status >= 500 ? 'failed' : `did not answer as ${expected} does. Check its URL and the sign-in`)
  return remoteFailure(`The remote ${meaning}${status ? ` (HTTP ${status})` : ''}.`, status)
}
