import { ASSERTION_RULES, askForPasskey, type AssertionOptions } from './auth.js'
import type { Identified } from './recognition.js'
import { checkLocalID } from '../records/record.js'
import type { AuthResponse } from './response.js'
import { checkOptions, isObject, type Rules } from '../platform/arguments.js'
import type { Remote } from '../remote/remote.js'

export interface AuthOptions extends AssertionOptions {
  /** Where to look for the identity's record, and a wrapped passkey's seed, if they are not stored here. */
  remote?: Remote
}

/** Asks for a passkey: any, or one of `localID`'s. It needs no storage, and stores nothing. */
export function auth(options?: AuthOptions): Promise<AuthResponse>
export function auth(localID: string | undefined, options?: AuthOptions): Promise<AuthResponse>
export async function auth(first?: string | AuthOptions, second?: AuthOptions): Promise<AuthResponse> {
  const [localID, options] = authArguments(first, second)
  const [answered, code] = await askForPasskey(localID, options)
  return code.unlockWith(answered, options, code.identifyWith(options), code.responseOf)
}

/** As `auth`, for a caller that takes over the keys themselves. */
export async function authenticate(localID: string | undefined, options: AuthOptions): Promise<Identified> {
  const [answered, code] = await askForPasskey(localID, options)
  return code.unlockWith(answered, options, code.identifyWith(options), (identified) => identified)
}

export function authArguments(first: unknown, second: AuthOptions | undefined): [string | undefined, AuthOptions] {
  const rules: Rules<AuthOptions> = { ...ASSERTION_RULES, remote: 'remote' }
  if (second === undefined && isObject(first)) return [undefined, checkOptions<AuthOptions>(first, rules)]
  const localID = first ?? undefined
  if (localID !== undefined) checkLocalID(localID)
  return [localID, checkOptions(second, rules)]
}
