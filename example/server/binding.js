/** What a vault signs to tie its public key to an account. The label keeps the signature from meaning anything else. */
export function bindingMessage(origin, accountID, challenge) {
  return JSON.stringify(['sign-in-example/bind', origin, accountID, challenge])
}
