import { attempt, invalid } from '../errors.js'
import { HTTP_RULES, checkURL, clientOf, isSuccess, refusal, textOf, type HTTPOptions, type Reply } from './client.js'
import { adapterOf, type Remote } from './remote.js'
import { isWhole, textsOf } from './xml.js'

const EXPECTED = 'an S3 bucket'
/** Hosts that name a bucket, at Amazon, at Cloudflare and wherever else "s3" follows the name. */
const BUCKET_HOST = /\.s3[.-]|^[^.]+\.[0-9a-f]{32}\./
/** A million objects, far more than a space ever holds. */
const MAX_PAGES = 1000

export interface S3Options extends HTTPOptions {
  /** Must sign the request, as aws4fetch's does. */
  fetch: NonNullable<HTTPOptions['fetch']>
  /** With this, `url` is the bucket's alone. Give it where the bucket's name is in the host of another provider. */
  prefix?: string
}

/** Keeps objects in an S3 bucket, or one of R2 or MinIO. `url` is the bucket's, followed by any prefix. */
export function s3Remote(url: string | URL, options: S3Options): Remote {
  const send = clientOf(options, { ...HTTP_RULES, prefix: 'string' } as typeof HTTP_RULES)
  if (!(options as S3Options | undefined)?.fetch) throw invalid('options.fetch must be a fetch that signs requests.')
  const { bucket, prefix } = locate(checkURL(url), options.prefix)
  const urlOf = (space: string, name: string) => `${bucket}/${prefix.split('/').map(encodeURIComponent).join('/')}${space}/${name}`

  /** A missing bucket is 404 as well. */
  const isMissing = (reply: Reply) => reply.status === 404 && textsOf(textOf(reply), 'Code')[0] === 'NoSuchKey'

  return adapterOf({
    async list(space, signal) {
      const folder = `${prefix}${space}/`
      const keys: string[] = []
      // The first version of the listing, which every provider has.
      for (let page = 1; ; page++) {
        const marker = keys.length ? `&marker=${encodeURIComponent(keys.at(-1) as string)}` : ''
        const reply = await send({ method: 'GET', url: `${bucket}/?prefix=${encodeURIComponent(folder)}${marker}`, signal })
        const xml = textOf(reply)
        if (reply.status !== 200 || !isWhole(xml, 'ListBucketResult')) throw refusal(reply, EXPECTED)
        const found = textsOf(xml, 'Key')
        const advanced = found.length > 0 && found.at(-1) !== keys.at(-1)
        for (const key of found) keys.push(key)
        if (textsOf(xml, 'IsTruncated')[0] !== 'true') return keys.map((key) => key.slice(folder.length))
        if (!advanced || page === MAX_PAGES) throw refusal(reply, EXPECTED)
      }
    },
    async get(space, name, signal) {
      const reply = await send({ method: 'GET', url: urlOf(space, name), signal })
      if (isMissing(reply)) return undefined
      if (!isSuccess(reply)) throw refusal(reply, EXPECTED)
      return reply.body
    },
    async put(space, name, body, signal) {
      const headers = { 'content-type': 'application/octet-stream' }
      const reply = await send({ method: 'PUT', url: urlOf(space, name), headers, body, signal })
      if (!isSuccess(reply)) throw refusal(reply, EXPECTED)
    },
    async delete(space, name, signal) {
      const reply = await send({ method: 'DELETE', url: urlOf(space, name), signal })
      if (!isSuccess(reply) && !isMissing(reply)) throw refusal(reply, EXPECTED)
    }
  })
}

/** A listing goes to the bucket itself, whose name is either in the host or the first part of the path. */
function locate(url: string, givenPrefix: string | undefined): { bucket: string, prefix: string } {
  const parsed = attempt(() => new URL(url, (globalThis.location as Location | undefined)?.href))
  const parts = parsed?.pathname.split('/').filter(Boolean) ?? []
  const inBucket = givenPrefix === undefined ? parts.splice(parsed && BUCKET_HOST.test(parsed.hostname) ? 0 : 1) : []
  const folders = givenPrefix?.split('/').filter(Boolean) ?? attempt(() => inBucket.map(decodeURIComponent))
  if (!parsed || !folders) throw invalid("url must be the bucket's whole URL.")
  return { bucket: [parsed.origin, ...parts].join('/'), prefix: folders.map((folder) => `${folder}/`).join('') }
}
