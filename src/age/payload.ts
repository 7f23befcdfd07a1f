// age's STREAM: 64 KiB chunks, each with its number and a last-chunk flag in the nonce.
import { deriveKey } from '../engine/symmetric.js'
import { concat, randomBytes, writeUint, type Bytes } from '../platform/bytes.js'
import type { Reader } from '../platform/reader.js'
import { ignore } from '../platform/waiting.js'
import { TAG_BYTES, payloadCipher, type Cipher } from './chacha.js'
import { damaged } from './failures.js'
import type { Job } from './job.js'

const CHUNK_BYTES = 64 * 1024
const NONCE_BYTES = 16

/** What came of one chunk. Its `output` is authentic even if the file must then fail. */
interface Step {
  output?: Bytes
  failure?: { error: unknown }
}

type Transform = (chunk: Bytes, index: number, isLast: boolean) => Promise<Step>

/** `measure` is called as each chunk is read, and its result once that chunk has been given out. */
export type Measure = () => () => void

export async function encryptPayload(
  job: Job,
  reader: Reader,
  fileKey: Bytes,
  header: Bytes,
  measure: Measure
): Promise<AsyncGenerator<Bytes>> {
  const nonce = randomBytes(NONCE_BYTES)
  const cipher = await cipherFor(job, fileKey, nonce)
  const transform: Transform = async (chunk, index, isLast) =>
    ({ output: await cipher.seal(nonceOf(index, isLast), chunk) })
  return inOrder(job, reader, {
    size: CHUNK_BYTES, depth: cipher.depth, transform, measure, first: concat(header, nonce)
  })
}

export async function decryptPayload(
  job: Job,
  reader: Reader,
  fileKey: Bytes,
  measure: Measure
): Promise<AsyncGenerator<Bytes>> {
  const nonce = await reader.read(NONCE_BYTES)
  if (nonce.length < NONCE_BYTES) throw damaged('header', 'it ends with the header')
  const cipher = await cipherFor(job, fileKey, nonce)
  const size = CHUNK_BYTES + TAG_BYTES
  const failed = (why: string, output?: Bytes): Step => ({ output, failure: { error: damaged('content', why) } })

  const transform: Transform = async (chunk, index, isLast) => {
    const output = await cipher.open(nonceOf(index, isLast), chunk)
    if (output) return output.length === 0 && index > 0 ? failed('its last chunk is empty') : { output }
    // A whole chunk that has the other flag tells a cut or an addition from a change.
    const misplaced = chunk.length === size && await cipher.open(nonceOf(index, !isLast), chunk)
    if (misplaced) return failed(isLast ? 'it is cut short' : 'data follows its end', misplaced)
    return failed(`chunk ${index + 1} was changed, moved or cut`)
  }
  return inOrder(job, reader, { size, depth: cipher.depth, transform, measure })
}

interface Pipeline {
  size: number
  depth: number
  transform: Transform
  measure: Measure
  first?: Bytes
}

/** Reads and transforms up to `depth` chunks ahead of its consumer, and gives the results in order. */
async function* inOrder(
  job: Job,
  reader: Reader,
  { size, depth, transform, measure, first }: Pipeline
): AsyncGenerator<Bytes> {
  if (first) yield first
  let index = 0
  const asStep = (error: unknown): Step => ({ failure: { error } })
  const ahead = new ReadableStream<{ step: Promise<Step>, report: () => void }>({
    async pull(queue) {
      try {
        const chunk = await reader.read(size)
        const isLast = await reader.atEnd()
        await job.breathe()
        queue.enqueue({ step: transform(chunk, index++, isLast).catch(asStep), report: measure() })
        if (isLast) queue.close()
      } catch (error) {
        // Queued like a result, so that the chunks before it still come out.
        queue.enqueue({ step: Promise.resolve(asStep(error)), report: ignore })
        queue.close()
      }
    }
  }, { highWaterMark: depth }).getReader()

  for (let next = await ahead.read(); !next.done; next = await ahead.read()) {
    const { output, failure } = await next.value.step
    if (!failure) next.value.report()
    if (output?.length) yield output
    if (failure) throw failure.error
  }
}

function cipherFor(job: Job, fileKey: Bytes, nonce: Bytes): Promise<Cipher> {
  return payloadCipher(deriveKey(fileKey, 'payload', nonce), job.signal)
}

function nonceOf(index: number, isLast: boolean): Bytes {
  return concat(new Uint8Array(5), writeUint(index, 6), [isLast ? 1 : 0])
}
