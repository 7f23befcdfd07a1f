// Carries a lock to every page of the site. A running page hears a broadcast. A cached or frozen one may
// never hear it, so a lock also changes a marker in localStorage, which is checked before the keys are used.
import { attempt } from '../errors.js'
import { toBase64URL } from '../platform/base64.js'
import { randomBytes } from '../platform/bytes.js'
import { onPageEvent, openChannel } from '../platform/events.js'

const NAME = 'passkey-vault/lock'

export interface Locks {
  /** Locks every other page. */
  announce: () => void
  /** From now on, any lock counts. Call it before the keys are fetched. */
  arm: () => void
  /** Calls `onLock` if there has been a lock since `arm`. */
  check: () => void
  close: () => void
}

export function watchLocks(onLock: () => void): Locks {
  let armed: { marker: string | undefined, wasAway: boolean } | undefined

  function lock(): void {
    armed = undefined
    onLock()
  }

  function check(): void {
    if (!armed) return
    const marker = readMarker()
    const changed = marker !== armed.marker
    // The app may have cleared localStorage, with or without a lock. Only a page that was running knows which.
    if (armed.wasAway ? changed || !marker : changed && marker?.startsWith('locked')) lock()
  }

  const channel = openChannel(NAME, lock)
  const listeners = [
    ...['pagehide', 'freeze'].map((type) => onPageEvent(type, () => { if (armed) armed.wasAway = true })),
    ...['pageshow', 'resume', 'storage'].map((type) => onPageEvent(type, check))
  ]

  return {
    announce() {
      armed = undefined
      // A removal works where storage is too full for a write.
      attempt(() => storage()?.removeItem(NAME))
      writeMarker('locked')
      channel.post(null)
    },
    arm() {
      check()
      if (!readMarker()) writeMarker('open')
      armed = { marker: readMarker(), wasAway: false }
    },
    check,
    close() {
      armed = undefined
      channel.close()
      listeners.forEach((stopListening) => stopListening())
    }
  }
}

function readMarker(): string | undefined {
  return attempt(() => storage()?.getItem(NAME)) ?? undefined
}

function writeMarker(kind: 'open' | 'locked'): void {
  attempt(() => storage()?.setItem(NAME, `${kind} ${toBase64URL(randomBytes(12))}`))
}

/** A page's only. Node has a global of this name that warns when it is touched. */
function storage(): Storage | undefined {
  return (globalThis.document as Document | undefined)?.defaultView?.localStorage
}
