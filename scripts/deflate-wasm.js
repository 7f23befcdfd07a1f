import { readFileSync } from 'node:fs'
import { deflateSync } from 'node:zlib'

/** The call, inside an async function, that decodes libsodium's inline WebAssembly. */
const DECODING = /\(\w+=>\{for\(var [^"]*?new Uint8Array\(\d+-.{0,400}?\}\)\("(AGFzbQ[\w+/=]+)"\)/

/**
 * An esbuild plugin for the single-file builds. gzip finds few repeats in base64, so deflating the
 * WebAssembly before it is encoded saves about 29 KB. The bytes that run are libsodium's, unchanged.
 */
export const deflateWasm = {
  name: 'deflate-wasm',
  setup(build) {
    build.onLoad({ filter: /[\\/]libsodium\.mjs$/ }, ({ path }) => {
      const source = readFileSync(path, 'utf8')
      const [call, base64] = DECODING.exec(source) ?? []
      if (!call) throw new Error('libsodium no longer holds its WebAssembly in the form that this plugin knows.')
      const packed = deflateSync(Buffer.from(base64, 'base64'), { level: 9, memLevel: 6 }).toString('base64')
      return {
        contents: `${source.replace(call, `await inflateWasm("${packed}")`)}
          async function inflateWasm(packed) {
            const binary = atob(packed)
            const bytes = new Uint8Array(binary.length)
            for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i)
            const stream = new Response(bytes).body.pipeThrough(new DecompressionStream('deflate'))
            return new Uint8Array(await new Response(stream).arrayBuffer())
          }`
      }
    })
  }
}
