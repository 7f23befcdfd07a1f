import { join, type Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'

/** The body of a request or response. Past `limit` it stops reading and gives undefined, whatever the headers claim. */
export async function readBody(
  message: Request | Response,
  limit: number,
  onBytes?: (count: number) => void
): Promise<Bytes | undefined> {
  const reader = message.body?.getReader()
  const pieces: Uint8Array[] = []
  let length = 0
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) {
    if ((length += next.value.length) > limit) return void reader?.cancel().catch(ignore)
    pieces.push(next.value)
    onBytes?.(next.value.length)
  }
  return join(pieces)
}
