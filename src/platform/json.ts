import { attempt, invalid } from '../errors.js'
import { isObject, isPlainObject } from './arguments.js'
import { isBinary, typeOf } from './bytes.js'

export type JSONValue = string | number | boolean | null | JSONValue[] | { [key: string]: JSONValue }

/** Past so many characters, a value is measured before any more of it is written. Each part counts 16 extra. */
const MEASURE_AFTER = 2 ** 22

/**
 * `JSON.stringify`, but a value that it would drop or garble is an error. Undefined properties are left out.
 * `checkSize` gets lower bounds of the size in bytes, so that it can throw before memory or time runs out.
 */
export function toFaithfulJSON(value: unknown, name: string, checkSize: (bytes: number) => void): string {
  let fault = 'a cycle, or too much nesting'
  let size = 0
  let parts = 0
  let measured = false
  const path: { value: unknown, step: string | number }[] = []

  function check(this: Record<string, unknown>, key: string, replaced: unknown): unknown {
    const inArray = Array.isArray(this)
    const found = faultOf(this[key], replaced, inArray)
    while (path.length > 0 && path.at(-1)?.value !== this) path.pop()
    path.push({ value: replaced, step: inArray ? Number(key) : key })
    if (found) throw new TypeError(fault = found + placeOf(path.slice(1).map(({ step }) => step)))
    if (replaced === undefined) return replaced
    checkSize(size += (inArray ? 0 : key.length) + (typeof replaced === 'string' ? replaced.length : 1))
    if (!measured && size + 16 * ++parts > MEASURE_AFTER) {
      measured = true
      measure(value, checkSize)
    }
    return replaced
  }

  const text = attempt(() => JSON.stringify(value, check) as string | undefined ?? '')
  if (text) return text
  throw invalid(`${name} cannot be kept as JSON, as it holds ${text === '' ? 'undefined' : fault}. Convert that first.`)
}

/** Says where in a value something is, as in " at .tags[2]". A name that doesn't look like a field's may be private. */
export function placeOf(path: (string | number)[]): string {
  const steps = path.slice(-8).map((step) => {
    if (typeof step === 'number') return `[${step}]`
    return /^[a-z_$][\w$]{0,31}$/i.test(step) ? `.${step}` : '[…]'
  })
  return steps.length > 0 ? ` at ${steps.join('')}` : ''
}

/** The bytes of a string in JSON and UTF-8, without its quotes. */
export function jsonBytesOf(text: string): number {
  let bytes = text.length
  for (let i = text.search(/[^ !#-[\]-~]/); i >= 0 && i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code >= 0x80) bytes += code < 0x800 || (code >= 0xd800 && code < 0xe000) ? 1 : 2
    else if (code < 0x20) bytes += code >= 8 && code <= 13 && code !== 11 ? 1 : 5
    else if (code === 0x22 || code === 0x5c) bytes++
  }
  return bytes
}

/** Visits an object once however often it occurs, so a small value that would unfold into a huge text is quick. */
function measure(root: unknown, checkSize: (bytes: number) => void): void {
  const sizes = new Map<object, number>()
  let total = 0

  function visit(value: unknown): void {
    if (typeof value === 'string') return checkSize(total += jsonBytesOf(value) + 2)
    if (typeof value !== 'object' || !value || 'toJSON' in value || isBinary(value)) return checkSize(++total)
    const known = sizes.get(value)
    if (known !== undefined) return checkSize(total += known)
    const before = total++
    sizes.set(value, 0)
    if (Array.isArray(value)) value.forEach(visit)
    else for (const pair of Object.entries(value)) if (pair[1] !== undefined) pair.forEach(visit)
    sizes.set(value, total - before)
  }
  visit(root)
}

/** `replaced` is what the value's own `toJSON` made of `original`. */
function faultOf(original: unknown, replaced: unknown, inArray: boolean): string | undefined {
  if (original === undefined && !inArray) return undefined
  if (isBinary(original) || isBinary(replaced)) return 'nested bytes'
  // A key's JSON is its public half: whoever encrypts one as a backup would lose it.
  if (isObject(original) && isBinary(original.encSK)) return 'a LockKey'
  if (typeof replaced === 'number') return Number.isFinite(replaced) ? undefined : 'a number that is not finite'
  if (replaced === null) return original === null ? undefined : `an invalid ${typeOf(original)}`
  const type = typeOf(replaced)
  if (isObject(replaced) && !isPlainObject(replaced) && Object.keys(replaced).length === 0) {
    return 'a class instance with no public fields'
  }
  return ['String', 'Boolean', 'Array', 'Object'].includes(type) ? undefined : `a value of type ${type}`
}
