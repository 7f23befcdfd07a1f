import { checkURL, clientOf, type HTTPOptions } from './client.js'
import { adapterOf, type Remote } from './remote.js'
import { isSuccess, textOf, unexpected } from './reply.js'
import { isWhole, textsOf } from './xml.js'

const EXPECTED = 'a WebDAV server'
const FEWEST_PROPERTIES = '<?xml version="1.0"?><propfind xmlns="DAV:"><prop><resourcetype/></prop></propfind>'
/** The standard's answer to an upload into a missing folder is 409, but servers differ, and nginx's is 500. */
const NO_FOLDER = [403, 404, 409, 500]
/** Some servers answer 409 to any request in a missing folder. */
const MISSING = [404, 409]

/** Keeps objects on a WebDAV server, such as Apache or nginx. `url` is a folder that exists. */
export function webdavRemote(url: string | URL, options?: HTTPOptions): Remote {
  const base = checkURL(url).replace(/\/$/, '')
  const send = clientOf(options)

  async function listFolder(url: string, depth: string, signal?: AbortSignal): Promise<string[] | undefined> {
    const headers = { depth, 'content-type': 'application/xml' }
    const reply = await send({ method: 'PROPFIND', url, headers, body: FEWEST_PROPERTIES, signal })
    // A missing space is an empty one, but a missing base is a wrong URL.
    if (MISSING.includes(reply.status) && depth === '1') return undefined
    const xml = textOf(reply)
    if (reply.status !== 207 || !isWhole(xml, 'multistatus')) throw unexpected(reply, EXPECTED)
    return textsOf(xml, 'href')
  }

  let baseExists = false

  async function list(space: string, signal?: AbortSignal): Promise<string[]> {
    const paths = await listFolder(`${base}/${space}/`, '1', signal)
    baseExists ||= Boolean(paths ?? await listFolder(`${base}/`, '0', signal))
    const inSpace = (paths ?? []).map((path) => path.split('/')).filter((parts) => parts.at(-2) === space)
    return inSpace.map((parts) => parts.at(-1) as string)
  }

  return adapterOf({
    list,
    async get(space, name, signal) {
      const reply = await send({ method: 'GET', url: `${base}/${space}/${name}`, signal })
      if (MISSING.includes(reply.status)) return undefined
      // Some servers guess a file's type from its bytes. A listing tells such a file from a login page.
      if (isSuccess(reply) || (reply.status === 200 && (await list(space, signal)).includes(name))) return reply.body
      throw unexpected(reply, EXPECTED)
    },
    async put(space, name, body, signal) {
      const headers = { 'content-type': 'application/octet-stream' }
      const upload = () => send({ method: 'PUT', url: `${base}/${space}/${name}`, headers, body, signal })
      let reply = await upload()
      if (NO_FOLDER.includes(reply.status)) {
        // It fails if another device has just made the folder, so only the second upload tells.
        await send({ method: 'MKCOL', url: `${base}/${space}/`, signal })
        reply = await upload()
      }
      if (!isSuccess(reply)) throw unexpected(reply, EXPECTED)
    },
    async delete(space, name, signal) {
      const reply = await send({ method: 'DELETE', url: `${base}/${space}/${name}`, signal })
      if (!isSuccess(reply) && !MISSING.includes(reply.status)) throw unexpected(reply, EXPECTED)
    }
  })
}
