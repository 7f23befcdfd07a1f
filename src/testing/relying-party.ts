// Which RP IDs a page may use.
import { isObject } from '../platform/arguments.js'

/** For each RP ID, the `origins` of its `/.well-known/webauthn`. */
export type RelatedOrigins = Record<string, readonly string[]>

/** The commonest kinds in the Public Suffix List, which is too large to ship. */
const PUBLIC_SUFFIXES = [
  /^([^.]+|(ac|co|com|edu|gov|ne|net|or|org)\.[a-z]{2})$/,
  /^((github|gitlab)\.io|(netlify|vercel|web)\.app|(pages|workers)\.dev)$/
]

export function fitsLoosely(rpID: string, origin: string): boolean {
  return `.${new URL(origin).hostname}`.endsWith(`.${rpID}`)
}

export function fitsInChromium(rpID: string, origin: string): boolean {
  const { hostname } = new URL(origin)
  return isSecureDomain(origin) &&
    (rpID === hostname || (fitsLoosely(rpID, origin) && !PUBLIC_SUFFIXES.some((suffix) => suffix.test(rpID))))
}

export function isRelated(rpID: string, origin: string, related: RelatedOrigins | undefined): boolean {
  const listed = isObject(related) && Object.hasOwn(related, rpID) ? related[rpID] : undefined
  return isSecureDomain(origin) && Array.isArray(listed) && listed.includes(origin)
}

function isSecureDomain(origin: string): boolean {
  const { protocol, hostname } = new URL(origin)
  return !/^[\d.]+$|^\[/.test(hostname) && (protocol === 'https:' || /(^|\.)localhost$/.test(hostname))
}
