import { bytesToHex } from '@noble/hashes/utils.js'
import { attempt, invalid, type VaultError } from '../errors.js'
import { checkOptions } from '../platform/arguments.js'
import { randomBytes } from '../platform/bytes.js'
import { HTTP_RULES, checkURL, clientOf, type HTTPOptions } from './client.js'
import { MAX_LISTED, adapterOf, tooManyNames, type Remote } from './remote.js'
import { failureOf, isSuccess, textOf, unexpected, type Reply } from './reply.js'
import { isWhole, textsOf } from './xml.js'

const EXPECTED = 'an S3 bucket'
/** Hosts that name a bucket, at Amazon, at Cloudflare and wherever else "s3" follows the name. */
const BUCKET_HOST = /\.s3[.-]|^[^.]+\.[0-9a-f]{32}\./
const MAX_PAGES = 1000

export interface S3Options extends HTTPOptions {
  /** Must sign the request, as aws4fetch's does. */
  fetch: NonNullable<HTTPOptions['fetch']>
  /** With this, `url` is the provider's endpoint alone, and nothing is guessed from it. */
  bucket?: string
  /** A folder in the bucket. With this and no `bucket`, `url` is the bucket's alone. */
  prefix?: string
}

/** Keeps objects in an S3 bucket, or one of R2 or MinIO. `url` is the bucket's, followed by any prefix. */
export function s3Remote(url: string | URL, options: S3Options): Remote {
  const rules = { ...HTTP_RULES, bucket: 'string', prefix: 'string' } as const
  const send = clientOf(options, rules)
  if (!checkOptions(options, rules).fetch) throw invalid('options.fetch must be a fetch that signs requests.')
  const { bucket, prefix } = locate(checkURL(url), options)
  const urlOf = (space: string, name: string) =>
    `${bucket}/${prefix.split('/').map(encodeURIComponent).join('/')}${space}/${name}`

  /** The first version of the listing, which every provider has. */
  async function list(space: string, signal?: AbortSignal): Promise<string[]> {
    const folder = `${prefix}${space}/`
    const names: string[] = []
    let marker = firstMarker(folder)
    for (let page = 1; ; page++) {
      const query = `prefix=${encodeURIComponent(folder)}${marker ? `&marker=${encodeURIComponent(marker)}` : ''}`
      const reply = await send({ method: 'GET', url: `${bucket}/?${query}`, signal })
      const xml = textOf(reply)
      if (reply.status !== 200 || !isWhole(xml, 'ListBucketResult')) throw failureIn(reply)
      const keys = textsOf(xml, 'Key')
      for (const key of keys) names.push(key.slice(folder.length))
      if (textsOf(xml, 'IsTruncated')[0] !== 'true') return names
      if (names.length > MAX_LISTED) throw tooManyNames()
      const next = textsOf(xml, 'NextMarker')[0] || keys.at(-1)
      if (!next || next === marker || page === MAX_PAGES) throw failureIn(reply)
      marker = next
    }
  }

  /** A missing bucket is 404 as well. If a proxy has put a page of its own in S3's place, only a listing tells. */
  async function isMissing(reply: Reply, space: string, name: string, signal?: AbortSignal): Promise<boolean> {
    if (reply.status !== 404) return false
    return codeIn(reply) ? codeIn(reply) === 'NoSuchKey' : !(await list(space, signal)).includes(name)
  }

  return adapterOf({
    list,
    async get(space, name, signal) {
      const reply = await send({ method: 'GET', url: urlOf(space, name), signal })
      if (await isMissing(reply, space, name, signal)) return undefined
      if (!isSuccess(reply)) throw failureIn(reply)
      return reply.body
    },
    async put(space, name, body, signal) {
      const headers = { 'content-type': 'application/octet-stream' }
      const reply = await send({ method: 'PUT', url: urlOf(space, name), headers, body, signal })
      if (!isSuccess(reply)) throw failureIn(reply)
    },
    async delete(space, name, signal) {
      const reply = await send({ method: 'DELETE', url: urlOf(space, name), signal })
      if (!isSuccess(reply) && !await isMissing(reply, space, name, signal)) throw failureIn(reply)
    }
  })
}

/** A service worker could replay a listing. A marker that sorts before all names makes each one's URL new. */
function firstMarker(folder: string): string | undefined {
  const worker = attempt(() => navigator.serviceWorker.controller)
  return worker ? `${folder}-${bytesToHex(randomBytes(8))}` : undefined
}

/** Such as RequestTimeTooSkewed. */
function codeIn(reply: Reply): string | undefined {
  return textsOf(textOf(reply), 'Code').find((code) => /^[\w.]{1,64}$/.test(code))
}

function failureIn(reply: Reply): VaultError {
  const code = codeIn(reply)
  return code ? failureOf(reply, `answered with the S3 error ${code}`) : unexpected(reply, EXPECTED)
}

/** A listing goes to the bucket itself, whose name is given, in the host, or the first part of the path. */
function locate(url: string, given: S3Options): { bucket: string, prefix: string } {
  if (given.bucket !== undefined && !/^\w[\w.-]*$/.test(given.bucket)) {
    throw invalid("options.bucket must be a bucket's name.")
  }
  const parsed = attempt(() => new URL(url, (globalThis.location as Location | undefined)?.href))
  const parts = [...parsed?.pathname.split('/') ?? [], given.bucket].filter(Boolean) as string[]
  const isGuessed = given.bucket === undefined && given.prefix === undefined
  const inBucket = isGuessed ? parts.splice(parsed && BUCKET_HOST.test(parsed.hostname) ? 0 : 1) : []
  const folders = given.prefix?.split('/').filter(Boolean) ?? attempt(() => inBucket.map(decodeURIComponent))
  if (!parsed || !folders) throw invalid("url must be the bucket's whole URL.")
  return { bucket: [parsed.origin, ...parts].join('/'), prefix: folders.map((folder) => `${folder}/`).join('') }
}
