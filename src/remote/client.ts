// What the HTTP adapters share: one request, with a time limit and no cache.
import { attempt, invalid } from '../errors.js'
import { checkOptions, type Rules } from '../platform/arguments.js'
import type { Bytes } from '../platform/bytes.js'
import { onAbort, unlessAborted } from '../platform/waiting.js'
import { readBody } from './body.js'
import { createDeadlines } from './deadline.js'
import { Oversized, timedOut } from './failures.js'
import type { Reply } from './reply.js'

const MAX_RESPONSE_BYTES = 2 ** 24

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
  /** How long the remote may rightly keep silent, in ms. */
  held?: number
}

export function clientOf(
  options: HTTPOptions | undefined,
  rules: Rules<HTTPOptions> = HTTP_RULES
): (call: Call) => Promise<Reply> {
  const { fetch: own, headers: given } = checkOptions(options, rules)
  const send = own ?? ((url: string, init: RequestInit) => fetch(url, init))
  if (typeof given !== 'function' && !attempt(() => new Headers(given))) {
    throw invalid('options.headers must be HTTP headers.')
  }
  const deadlineFor = createDeadlines()

  async function exchange(
    { method, url, body, ...call }: Call,
    signal: AbortSignal,
    onBytes: (count: number) => void
  ): Promise<Reply> {
    const headers = new Headers(typeof given === 'function' ? await given() : given)
    for (const [name, value] of Object.entries(call.headers ?? {})) headers.set(name, value)
    // A redirect is most likely to a login page, and following it would take our headers along.
    const response = await send(url, {
      method, headers: Object.fromEntries(headers), body, signal, cache: 'no-store', redirect: 'manual'
    })
    const bytes = await readBody(response, MAX_RESPONSE_BYTES, onBytes)
    if (!bytes) throw new Oversized(response.status)
    return { status: response.status, headers: response.headers, body: bytes }
  }

  return async (call) => {
    const controller = new AbortController()
    const stopListening = onAbort(call.signal, (theirs) => controller.abort(theirs.reason))
    const deadline = deadlineFor(call.body?.length ?? 0, () => controller.abort(timedOut()), call.held)
    let reply: Reply | undefined
    try {
      return reply = await unlessAborted(controller.signal, exchange(call, controller.signal, deadline.received))
    } finally {
      deadline.end(reply !== undefined)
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
