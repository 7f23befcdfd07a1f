// The life of one encryption or decryption: what stops it, and how its output becomes a stream.
import { VaultError, aborted } from '../errors.js'
import { locked, onWipe, type LockKey } from '../keys/lock-key.js'
import type { Bytes } from '../platform/bytes.js'
import { createPacer } from '../platform/pacing.js'
import type { Source } from '../platform/reader.js'
import { ignore, onAbort, unlessAborted } from '../platform/waiting.js'

export interface Job {
  /** The input. Once the job has stopped it throws, so a cancelled input never looks like a finished one. */
  readonly source: Pick<Source, 'next'>
  readonly signal: AbortSignal
  /** Lets the page run now and then, and throws if the job has stopped. */
  breathe: () => Promise<void>
}

/**
 * Runs `start`, which deals with the header and gives the rest of the output. The job stops when `signal`
 * aborts, when any of `keys` is wiped, on a failure, or when the stream is cancelled or ends.
 */
export async function runJob(
  source: Source,
  keys: LockKey[],
  callerSignal: AbortSignal | undefined,
  start: (job: Job) => Promise<AsyncIterator<Bytes>>
): Promise<ReadableStream<Bytes>> {
  const controller = new AbortController()
  const { signal } = controller
  const stop = (reason: unknown) => controller.abort(reason)
  const listeners = [
    onAbort(callerSignal, (theirs) => stop(aborted(theirs))),
    ...keys.map((held) => onWipe(held, () => stop(locked())))
  ]
  onAbort(signal, () => {
    listeners.forEach((stopListening) => stopListening())
    source.cancel(signal.reason)
  })

  const pace = createPacer()
  async function breathe(): Promise<void> {
    await pace()
    signal.throwIfAborted()
  }
  async function next(): Promise<Bytes | undefined> {
    const piece = await source.next()
    await breathe()
    return piece
  }

  const output = await unlessAborted(signal, start({ source: { next }, signal, breathe })).catch((error: unknown) => {
    stop(error)
    throw error
  })

  // With no queue of its own, the stream holds no plaintext that a wipe would have to take back.
  return new ReadableStream<Bytes>({
    start(stream) {
      onAbort(signal, () => stream.error(signal.reason))
    },
    async pull(stream) {
      try {
        const step = await output.next()
        signal.throwIfAborted()
        if (!step.done) return stream.enqueue(step.value)
        stream.close()
        stop(undefined)
      } catch (error) {
        stop(error)
      }
    },
    cancel(cause) {
      stop(new VaultError('ABORTED', 'The stream was cancelled.', { cause }))
      output.return?.().catch(ignore)
    }
  }, { highWaterMark: 0 })
}
