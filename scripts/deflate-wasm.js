import zopfli from '@gfx/zopfli'

/** The call, inside an async function, that decodes libsodium's inline WebAssembly. */
const DECODING = /\(\w+=>\{for\(var [^"]*?new Uint8Array\(\d+-.{0,400}?\}\)\("(AGFzbQ[\w+/=]+)"\)/

const INFLATE = `
  async function inflateWasm(packed) {
    const bytes = Uint8Array.fromBase64?.(packed) ?? Uint8Array.from(atob(packed), (character) => character.charCodeAt(0))
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream('deflate'))
    return new Uint8Array(await new Response(stream).arrayBuffer())
  }`

let deflating

/**
 * A plugin for the single-file builds. gzip finds few repeats in base64, so deflating the
 * WebAssembly before it is encoded saves about 34 KB. The bytes that run are libsodium's, unchanged.
 */
export const deflateWasm = {
  name: 'deflate-wasm',
  async transform(source, path) {
    if (!path.endsWith('libsodium.mjs')) return undefined
    const [call, base64] = DECODING.exec(source) ?? []
    if (!call) throw new Error('libsodium no longer holds its WebAssembly in the form that this plugin knows.')
    const packed = Buffer.from(await (deflating ??= zopfli.zlibAsync(Buffer.from(base64, 'base64'), { numiterations: 5 }))).toString('base64')
    return { code: source.replace(call, `await inflateWasm("${packed}")`) + INFLATE, map: null }
  }
}
