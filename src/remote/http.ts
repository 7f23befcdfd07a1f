import type { Bytes } from '../platform/bytes.js'
import { parseJSONBytes } from '../platform/text.js'
import { checkURL, clientOf, refusal, type HTTPOptions, type Reply } from './client.js'
import { MARK_HEADER, NAME_HEADER, SPACE_HEADER } from './protocol.js'
import { adapterOf, type Remote } from './remote.js'

const EXPECTED = 'createRemoteHandler'

/** Talks to `createRemoteHandler` of `passkey-vault/server`. `url` may be relative. */
export function httpRemote(url: string | URL, options?: HTTPOptions): Remote {
  const target = checkURL(url)
  const send = clientOf(options)

  async function call(
    method: string,
    space: string,
    name: string | undefined,
    signal?: AbortSignal,
    body?: Bytes
  ): Promise<Reply> {
    const headers = {
      [SPACE_HEADER]: space,
      ...(name && { [NAME_HEADER]: name }),
      ...(body && { 'content-type': 'application/octet-stream' })
    }
    const reply = await send({ method, url: target, headers, body, signal })
    const isMissing = method === 'GET' && name && reply.status === 404
    if (!reply.headers.has(MARK_HEADER) || (reply.status >= 300 && !isMissing)) throw refusal(reply, EXPECTED)
    return reply
  }

  return adapterOf({
    async list(space, signal) {
      const reply = await call('GET', space, undefined, signal)
      const names = parseJSONBytes(reply.body)
      if (!Array.isArray(names)) throw refusal(reply, EXPECTED)
      return names as string[]
    },
    async get(space, name, signal) {
      const { status, body } = await call('GET', space, name, signal)
      return status === 404 ? undefined : body
    },
    put: async (space, name, bytes, signal) => void await call('PUT', space, name, signal, bytes),
    delete: async (space, name, signal) => void await call('DELETE', space, name, signal)
  })
}
