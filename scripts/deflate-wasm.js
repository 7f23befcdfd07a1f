import zopfli from '@gfx/zopfli'

/** The call, inside an async function, that decodes libsodium's inline WebAssembly. */
const DECODING = /\(\w+=>\{for\(var [^"]*?new Uint8Array\(\d+-.{0,400}?\}\)\("(AGFzbQ[\w+/=]+)"\)/

const INFLATE = `
  async function inflateWasm(packed, length) {
    const bytes = Uint8Array.fromBase64?.(packed) ?? Uint8Array.from(atob(packed), (one) => one.charCodeAt(0))
    const { readable, writable } = new DecompressionStream('deflate')
    const reader = readable.getReader()
    const wasm = new Uint8Array(length)
    writable.getWriter().write(bytes)
    for (let at = 0; at < length;) {
      const { value } = await reader.read()
      wasm.set(value, at)
      at += value.length
    }
    return wasm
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
    const wasm = Buffer.from(base64, 'base64')
    const packed = Buffer.from(await (deflating ??= zopfli.zlibAsync(wasm, { numiterations: 5 }))).toString('base64')
    return { code: source.replace(call, `await inflateWasm("${packed}", ${wasm.length})`) + INFLATE, map: null }
  }
}
