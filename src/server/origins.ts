// Which pages may use the handler, and the CORS headers that tell the browser so.
import { attempt, invalid } from '../errors.js'
import { HANDLER_HEADER, WATCH_HEADER } from '../remote/protocol.js'

export type AllowOrigins = readonly string[] | '*'

export function checkOrigins(allowed: unknown = []): AllowOrigins {
  const isOrigin = (origin: unknown) => typeof origin === 'string' && /^[a-z][\w+.-]*:\/\/[^/*\s]+$/.test(origin)
  if (allowed === '*' || (Array.isArray(allowed) && allowed.every(isOrigin))) return allowed as AllowOrigins
  throw invalid(
    "options.allowOrigins must be '*' or a list of origins, each like 'https://app.example.com' with no path."
  )
}

/** Undefined if the request comes from a page that may not use the handler. */
export function corsHeaders(request: Request, allowed: AllowOrigins): Record<string, string> | undefined {
  const origin = request.headers.get('origin')
  if (origin === null) return {}
  if (allowed !== '*' && !allowed.includes(origin)) return isOwn(request, origin) ? {} : undefined
  return {
    // Cookies go only to origins that were named.
    'access-control-allow-origin': allowed === '*' ? '*' : origin,
    ...(allowed !== '*' && { 'access-control-allow-credentials': 'true' }),
    'access-control-expose-headers': `${HANDLER_HEADER}, ${WATCH_HEADER}, retry-after`,
    ...(request.method === 'OPTIONS' && {
      'access-control-allow-methods': 'GET, PUT, DELETE, POST',
      'access-control-allow-headers': request.headers.get('access-control-request-headers') ?? '',
      'access-control-max-age': '86400'
    })
  }
}

/** Behind a proxy the request's URL may not be the one that the page used, so the browser's word comes first. */
function isOwn(request: Request, origin: string): boolean {
  const site = request.headers.get('sec-fetch-site')
  return site ? site === 'same-origin' : attempt(() => new URL(origin).host) === new URL(request.url).host
}
