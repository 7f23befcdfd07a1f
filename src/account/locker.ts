// A locker is a space of its own with one wrapped seed in it, which is all that a wrapped passkey needs on a blank
// device.
import { fromBase64String, toBase64String } from '../platform/base64.js'
import { WRAPPED_SEED_BYTES } from '../records/record.js'
import { notReadBack } from '../remote/failures.js'
import type { Space } from '../remote/space.js'

/** The format's version, as the object's name. */
const NAME = '01'

export interface LockerOwner {
  credentialID: string
  /** For a wrapped passkey, the space on a remote in which it looks for its wrapped seed. */
  locker?: string
}

export async function readLocker(locker: Space): Promise<string | undefined> {
  const bytes = await locker.get(NAME)
  return bytes?.length === WRAPPED_SEED_BYTES ? toBase64String(bytes) : undefined
}

export async function fillLocker(locker: Space, wrappedSeed: string): Promise<void> {
  if (await readLocker(locker) === wrappedSeed) return
  await locker.put(NAME, fromBase64String(wrappedSeed))
  if (await readLocker(locker) !== wrappedSeed) throw notReadBack()
}

export function emptyLocker(locker: Space): Promise<void> {
  return locker.delete(NAME)
}
