// What an HTTP answer means.
import { VaultError } from '../errors.js'
import type { Bytes } from '../platform/bytes.js'

/** A wrong clock or a hostile remote must not stop the syncing for long. */
const LONGEST_RETRY_AFTER = 3_600_000

const MEANINGS: Record<number, string> = {
  401: 'wants the user to sign in',
  403: 'does not allow this request',
  413: 'does not take an object of this size',
  429: 'is getting too many requests',
  507: 'is full'
}

export interface Reply {
  status: number
  headers: Headers
  body: Bytes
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

/** `expected` names what should have answered. The body is left out, as it could be anything. */
export function unexpected(reply: Reply, expected: string): VaultError {
  const { status } = reply
  const stranger = `did not answer as ${expected} does. Check its URL and the sign-in`
  return failureOf(reply, MEANINGS[status] ?? (status >= 500 ? 'failed' : stranger))
}

/** `meaning` goes on from "The remote". */
export function failureOf({ status, headers }: Reply, meaning: string): VaultError {
  const retryAfter = waitAskedIn(headers)
  const details = { ...(status > 0 && { status }), ...(retryAfter > 0 && { retryAfter }) }
  return new VaultError('REMOTE', `The remote ${meaning}${status ? ` (HTTP ${status})` : ''}.`, details)
}

/** The header holds seconds or a date. */
function waitAskedIn(headers: Headers): number {
  const asked = headers.get('retry-after') ?? ''
  const now = Date.parse(headers.get('date') ?? '') || Date.now()
  return Math.min(/^\d+$/.test(asked) ? Number(asked) * 1000 : Date.parse(asked) - now, LONGEST_RETRY_AFTER)
}
