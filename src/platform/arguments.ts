import { invalid } from '../errors.js'
import { typeOf } from './bytes.js'
import { editDistance } from './spelling.js'
import { warnOnce } from './warnings.js'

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

/** A `typeof` name, a special kind, or a list of the allowed values. `'any'` is for what the caller checks itself. */
type Rule = 'string' | 'boolean' | 'function' | 'object' | 'duration' | 'signal' | 'remote' | 'any' | readonly string[]
export type Rules<T> = { [Name in keyof T]?: Rule }

/**
 * Checks an options argument, which JavaScript callers can get wrong in any way. Absent means `{}`.
 * `rules` must name every option, so that a misspelt one can be told from the rest.
 */
export function checkOptions<T extends object>(options: T | undefined, rules: Rules<T>): Partial<T> {
  const checked = checkFields(options, rules, 'options')
  for (const given of Object.keys(checked)) {
    const meant = !Object.hasOwn(rules, given) && Object.keys(rules).find((name) => isNearMiss(given, name))
    if (meant) warnOnce(`There is no option "${given}", so it was ignored. Did you mean "${meant}"?`)
  }
  return checked
}

/** Checks the fields that `rules` names, in an object that may rightly have others. */
export function checkFields<T extends object>(fields: T | undefined, rules: Rules<T>, name: string): Partial<T> {
  if (fields == null) return {}
  if (!isObject(fields)) throw invalid(`${name} must be an object.`)
  for (const [key, rule] of Object.entries(rules) as [string, Rule][]) {
    const expected = fields[key] === undefined || rule === 'any' ? undefined : unmet(rule, fields[key])
    if (expected) throw invalid(`${name}.${key} must be ${expected}.`)
  }
  return fields
}

function isNearMiss(given: string, name: string): boolean {
  // WebAuthn's own names abbreviate "relying party".
  const typed = given.slice(0, 40).toLowerCase().replace(/^rp/, 'relyingparty').replace(/[-_]/g, '')
  return editDistance(typed, name.toLowerCase()) <= (name.length < 8 ? 1 : 2)
}

export function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every((name) => typeof (value as Record<string, unknown> | null | undefined)?.[name] === 'function')
}

function unmet(rule: Rule, value: unknown): string | undefined {
  if (typeof rule !== 'string') return rule.includes(value as string) ? undefined : `one of '${rule.join("', '")}'`
  if (rule === 'duration') return typeof value === 'number' && value >= 0 ? undefined : 'a number of milliseconds'
  if (rule === 'signal') return typeOf(value) === 'AbortSignal' ? undefined : 'an AbortSignal'
  if (rule === 'remote') {
    return hasMethods(value, 'list', 'get', 'put', 'delete') ? undefined : 'a Remote, as httpRemote() gives'
  }
  if (rule === 'object') return isObject(value) ? undefined : 'an object'
  return typeof value === rule ? undefined : `a ${rule}`
}
