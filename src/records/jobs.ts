// What is left to do of a rotation, as an encrypted mark on the new record.
import type { LockKey } from '../keys/lock-key.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import { openUnder, sealUnder } from './former-seeds.js'
import { marksIn, type Mark } from './marks.js'
import { readSaved } from './storage.js'

export interface Job {
  /** The former public key. */
  from: string
  /** Those that the app has named, and once they have moved, those to send. */
  stores: string[]
  hasRemote: boolean
  /** Set once the stores have moved on this device: those that were emptied, and whose packs may go. */
  moved?: string[]
  /** Notices that the user had dismissed before. */
  dismissed: string[]
}

export function jobMark(keys: LockKey, job: Job): Mark {
  return ['job', sealUnder(keys, 'job', toUTF8(JSON.stringify(job)))]
}

export async function jobsOf(
  { keys, localID }: { keys: LockKey, localID: string }
): Promise<[box: string, job: Job][]> {
  return marksIn((await readSaved(localID)).value, 'job').flatMap((box) => {
    const plaintext = openUnder(keys, 'job', box)
    return plaintext ? [[box, parseJSONBytes(plaintext) as Job]] : []
  })
}
