import { hasWebAssembly } from '../engine/sodium.js'
import { attempt } from '../errors.js'
import { ignore, within } from '../platform/waiting.js'

const PROBE_LIMIT = 2000

export type Obstacle = 'no-domain' | 'ip-address' | 'frame' | 'no-webassembly'

export function hasWebAuthn(): boolean {
  return globalThis.isSecureContext === true &&
    typeof PublicKeyCredential === 'function' &&
    typeof navigator.credentials?.create === 'function'
}

/** Whether this page can get keys from a passkey. It doesn't say that the user has an authenticator. */
export function supportsWebAuthn(): Promise<boolean> {
  return Promise.resolve(hasWebAuthn() && !findObstacle())
}

/** What stops a page whose browser does have WebAuthn. */
export function findObstacle(): Obstacle | undefined {
  return obstacleTo('get') ?? (hasWebAssembly() ? undefined : 'no-webassembly')
}

export function obstacleTo(method: 'create' | 'get'): Exclude<Obstacle, 'no-webassembly'> | undefined {
  const page = pageAddress()
  if (!page) return undefined
  if (!page.hostname || page.protocol === 'file:') return 'no-domain'
  if (/^[\d.]+$|^\[/.test(page.hostname)) return 'ip-address'
  // Only Chromium tells a frame what it may do.
  const policy = (globalThis.document as {
    featurePolicy?: { allowsFeature(name: string): boolean }
  } | undefined)?.featurePolicy
  return policy?.allowsFeature(`publickey-credentials-${method}`) === false ? 'frame' : undefined
}

/** A `srcdoc` or blank frame has no address of its own, but it has its parent's origin. */
export function pageAddress(): Pick<URL, 'origin' | 'protocol' | 'hostname'> | undefined {
  const page = globalThis.location as Location | undefined
  return page && !page.hostname ? attempt(() => new URL(globalThis.origin)) ?? page : page
}

/** Asks the browser a question that it may not know, or never answer. Anything but a yes is false. */
export async function probe(ask: () => Promise<unknown>): Promise<boolean> {
  return await within(PROBE_LIMIT, Promise.resolve().then(ask).catch(ignore), ignore) === true
}

/** Whether the browser says that it passes on any of these extensions. */
export function supportsExtension(...names: string[]): Promise<boolean> {
  return probe(async () => {
    const supported = await PublicKeyCredential.getClientCapabilities()
    return names.some((name) => supported[`extension:${name}`])
  })
}
