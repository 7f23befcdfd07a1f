// A passkey stays on its authenticator when a later step fails, so the error names it.
import { VaultError } from '../errors.js'

/** Filled in as an enrolment goes on. */
export type Leftover = { -readonly [Name in 'credentialID' | 'unfinished']?: VaultError[Name] }

export function namingLeftover(error: unknown, { credentialID, unfinished }: Leftover): unknown {
  if (!(error instanceof VaultError) || error.credentialID || !credentialID) return error
  const left = `The new passkey ${credentialID} is still on the authenticator.`
  const message = unfinished
    ? `${error.message.replace(' Try again.', '')} ${left} Finish it, as starting again would make a second one.`
    : `${error.message} ${left}`
  return new VaultError(error.code, message, { cause: error.cause, credentialID, ...(unfinished && { unfinished }) })
}
