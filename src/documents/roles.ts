// The four roles that the cryptography enforces, and an app's own roles on top of them.
import { VaultError, invalid } from '../errors.js'
import { checkOptions, isPlainObject } from '../platform/arguments.js'
import { isWellFormed } from '../platform/text.js'

export const ROLES = ['read', 'write', 'admin', 'owner'] as const
export type Role = typeof ROLES[number]

/** The least role that each built-in action takes. */
const ACTIONS = new Map<string, Role>([['read', 'read'], ['write', 'write'], ['manage', 'admin'], ['delete', 'admin']])
const MAX_ROLES = 64
const MAX_ACTIONS = 64
const MAX_NAME = 64

export interface RoleDefinition {
  /** Another of the document's roles, or `'read'`, `'write'` or `'admin'`. */
  inherits: string
  /** The app's own actions. */
  can?: readonly string[]
}

/** As a document holds them: a list, in which any name is plain data. */
export type RoleList = [name: string, inherits: string, can: string[]][]

/** What each role comes to, the built-in ones included. */
export type Rights = Map<string, { rank: number, actions: Set<string> }>

export function listRoles(definitions: unknown): RoleList {
  if (!isPlainObject(definitions)) throw invalid('options.roles must be an object of roles, by name.')
  return checkRoles(Object.keys(definitions).sort().map((name) => {
    const { inherits, can = [] } = checkOptions(definitions[name] as RoleDefinition, { inherits: 'string', can: 'any' })
    return [name, inherits, can]
  }))
}

/** A checked copy. */
export function checkRoles(list: unknown): RoleList {
  if (!Array.isArray(list)) throw invalid('The roles must be a list.')
  if (list.length > MAX_ROLES) throw new VaultError('TOO_LARGE', 'A document can have 64 roles of its own at most.')
  const roles = Array.from(list, (role: unknown): RoleList[number] => {
    const [name, inherits, can] = Array.isArray(role) && role.length === 3 ? role as unknown[] : []
    if (!isName(name) || !isName(inherits)) {
      throw invalid('Each role needs a name, and a role that it inherits, of 1 to 64 characters.')
    }
    if (!Array.isArray(can) || can.length > MAX_ACTIONS || !Array.from(can).every(isName)) {
      throw invalid(`The role "${name}" must list up to 64 actions in "can", each of 1 to 64 characters.`)
    }
    const builtIn = (can as string[]).find((action) => ACTIONS.has(action))
    if (builtIn) {
      throw invalid(`The role "${name}" cannot list "${builtIn}": that comes only from the role that it inherits.`)
    }
    return [name, inherits, [...can as string[]]]
  })
  rightsOf(roles)
  return roles
}

export function rightsOf(roles: RoleList = []): Rights {
  const rights: Rights = new Map(ROLES.map((name, rank) => [name, { rank, actions: new Set() }]))
  const waiting = new Map(roles.map((role) => [role[0], role]))
  if (waiting.size < roles.length || ROLES.some((name) => waiting.has(name))) {
    throw invalid('A role has the name of a built-in one, or of another.')
  }

  while (waiting.size > 0) {
    const next = [...waiting.values()].find(([, inherits]) => rights.has(inherits) && inherits !== 'owner')
    if (!next) throw whyUnresolved([...waiting.values()])
    const [name, inherits, can] = next
    const parent = rights.get(inherits) as { rank: number, actions: Set<string> }
    rights.set(name, { rank: parent.rank, actions: new Set([...parent.actions, ...can]) })
    waiting.delete(name)
  }
  // The owner can't be given another role, so she has the actions of all.
  rights.set('owner', { rank: ROLES.indexOf('owner'), actions: new Set(roles.flatMap(([, , can]) => can)) })
  return rights
}

/** Below 0 for no role. */
export function rankOf(rights: Rights, role: string | null | undefined): number {
  return rights.get(role as string)?.rank ?? -1
}

export function isAtLeast(rights: Rights, role: string | undefined, least: Role): boolean {
  return rankOf(rights, role) >= ROLES.indexOf(least)
}

export function allows(rights: Rights, role: string, action: string): boolean {
  const least = ACTIONS.get(action)
  return least ? isAtLeast(rights, role, least) : rights.get(role)?.actions.has(action) ?? false
}

function whyUnresolved(waiting: RoleList): VaultError {
  const orphan = waiting.find(([, inherits]) => !waiting.some(([name]) => name === inherits))
  if (!orphan) {
    return invalid(
      `The role "${waiting[0]?.[0]}" inherits in a cycle, and so never reaches 'read', 'write' or 'admin'.`
    )
  }
  return invalid(
    `The role "${orphan[0]}" inherits "${orphan[1]}", which is neither one of the roles nor 'read', 'write' or 'admin'.`
  )
}

function isName(name: unknown): name is string {
  return typeof name === 'string' && name.length > 0 && name.length <= MAX_NAME && isWellFormed(name)
}
