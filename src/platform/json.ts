import { attempt, invalid } from '../errors.js'
import { isObject, isPlainObject } from './arguments.js'
import { isBinary, typeOf } from './bytes.js'

export type JSONValue = string | number | boolean | null | JSONValue[] | { [key: string]: JSONValue }

/** `JSON.stringify`, but a value that it would drop or garble is an error. Undefined properties are left out. */
export function toFaithfulJSON(value: unknown, name: string): string {
  let fault = 'a cycle, or too much nesting'
  const text = attempt(() => JSON.stringify(value, function (this: Record<string, unknown>, key, replaced: unknown) {
    const found = faultOf(this[key], replaced, Array.isArray(this))
    if (found) throw new TypeError(fault = found)
    return replaced
  }) as string | undefined ?? '')
  if (!text) throw invalid(`${name} cannot be kept as JSON, as it holds ${text === '' ? 'undefined' : fault}. Convert that first.`)
  return text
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
  if (isObject(replaced) && !isPlainObject(replaced) && Object.keys(replaced).length === 0) return 'a class instance with no public fields'
  return ['String', 'Boolean', 'Array', 'Object'].includes(type) ? undefined : `a value of type ${type}`
}
