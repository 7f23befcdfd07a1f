import { invalid } from '../errors.js'
import { typeOf } from './bytes.js'

/** True for object literals and class instances; false for arrays, bytes, promises and other built-ins. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return typeOf(value) === 'Object'
}

/** An object literal, of any realm, or an object with no prototype. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return isObject(value) && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null
}

export function isInteger(value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): value is number {
  return Number.isInteger(value) && (value as number) >= min && (value as number) <= max
}

/** A `typeof` name, one of two special kinds, or a list of the allowed values. */
type Rule = 'string' | 'boolean' | 'function' | 'object' | 'duration' | 'signal' | readonly string[]
export type Rules<T> = { [Name in keyof T]?: Rule }

/** Checks an options argument, which JavaScript callers can get wrong in any way. Absent means `{}`. */
export function checkOptions<T extends object>(options: T | undefined, rules: Rules<T>, name = 'options'): Partial<T> {
  if (options == null) return {}
  if (!isObject(options)) throw invalid(`${name} must be an object.`)
  for (const [key, rule] of Object.entries(rules) as [string, Rule][]) {
    const expected = options[key] === undefined ? undefined : unmet(rule, options[key])
    if (expected) throw invalid(`${name}.${key} must be ${expected}.`)
  }
  return options
}

function unmet(rule: Rule, value: unknown): string | undefined {
  if (typeof rule !== 'string') return rule.includes(value as string) ? undefined : `one of '${rule.join("', '")}'`
  if (rule === 'duration') return typeof value === 'number' && value >= 0 ? undefined : 'a number of milliseconds'
  if (rule === 'signal') return typeOf(value) === 'AbortSignal' ? undefined : 'an AbortSignal'
  if (rule === 'object') return isObject(value) ? undefined : 'an object'
  return typeof value === rule ? undefined : `a ${rule}`
}
