// The browser's part of a ceremony: one request at a time, the RP ID rule, and the client data.
import { toBase64URL } from '../platform/base64.js'
import { viewOf, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { unlessAborted } from '../platform/waiting.js'
import { placeOf } from '../webauthn/ceremony.js'
import type { Faults } from './faults.js'
import { fitsInChromium, fitsLoosely, isRelated, type RelatedOrigins } from './relying-party.js'

const CLICK_LIFETIME = 1000
const SLOW_ABORT = 100

interface Request {
  type: 'webauthn.create' | 'webauthn.get'
  rpID: string | undefined
  challenge: BufferSource
  signal: AbortSignal | undefined
  /** For an autofill request: whether there is a passkey to pick. */
  canAutofill?: (rpID: string) => boolean
}

export interface ClientOptions {
  /** By default the page's, or `https://` and the RP ID where there is no page. */
  origin?: string
  /** Refuses what Chromium refuses, and waits for `autofill()` where Chromium waits for its user. */
  strict?: boolean
  relatedOrigins?: RelatedOrigins
}

export interface Client {
  click: () => void
  autofill: () => void
  request: <T>(
    request: Request,
    faults: Faults,
    answer: (rpID: string, clientDataJSON: Bytes) => Promise<T>
  ) => Promise<T>
}

export function createClient({ origin: fixedOrigin, strict, relatedOrigins }: ClientOptions): Client {
  let clickedAt = -Infinity
  let busy = false
  let pick: (() => void) | undefined

  return {
    click() {
      clickedAt = Date.now()
    },

    autofill() {
      pick?.()
    },

    async request({ type, canAutofill, signal = new AbortController().signal, ...request }, faults, answer) {
      signal.throwIfAborted()
      if (busy) throw new DOMException('A request is already pending.', 'OperationError')
      const { rpID, origin } = placeOf(request.rpID, fixedOrigin)
      const fits = (strict ? fitsInChromium : fitsLoosely)(rpID, origin) || isRelated(rpID, origin, relatedOrigins)
      if (!fits) throw new DOMException('The RP ID does not fit the origin.', 'SecurityError')
      const challenge = readBuffer(request.challenge, faults)
      if (faults.has('never-settles')) return new Promise<never>(() => {})
      if (
        faults.has('dismissed') ||
        (faults.has('refuses-short-challenge') && challenge.length < 32) ||
        (faults.has('needs-recent-click') && Date.now() - clickedAt > CLICK_LIFETIME)
      ) throw notAllowed()

      busy = true
      try {
        if (strict && canAutofill) {
          await unlessAborted(signal, new Promise<void>((resolve) => { pick = () => canAutofill(rpID) && resolve() }))
        }
        const clientData = { type, challenge: toBase64URL(challenge), origin, crossOrigin: false }
        const result = await unlessAborted(signal, answer(rpID, toUTF8(JSON.stringify(clientData))))
        // A finished prompt counts as a gesture, so that a second one may follow.
        clickedAt = Date.now()
        return result
      } finally {
        if (signal.aborted && faults.has('slow-to-abort')) {
          await new Promise((resolve) => setTimeout(resolve, SLOW_ABORT))
        }
        busy = false
      }
    }
  }
}

export function readBuffer(source: BufferSource, faults: Faults): Bytes {
  const read = faults.has('reads-whole-buffer') && ArrayBuffer.isView(source) ? source.buffer : source
  return viewOf(read, 'A WebAuthn option').slice()
}

export function notAllowed(): DOMException {
  return new DOMException('The operation either timed out or was not allowed.', 'NotAllowedError')
}
