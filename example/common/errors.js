const PLAIN_WORDS = {
  UNSUPPORTED: "This browser or device can't do that. Try another one.",
  NOT_ALLOWED: 'No passkey was used. The prompt was closed or timed out, or there is no passkey for this site.',
  ABORTED: 'Cancelled.',
  ALREADY_REGISTERED: 'This device already has such a passkey. Use another device, or another protection.',
  BAD_RELYING_PARTY: 'Passkeys need a name, not an IP address. Open this page at localhost.',
  FOREIGN_PASSKEY: "That passkey wasn't made by this app. Choose another one.",
  PRF_UNAVAILABLE: "That device doesn't offer PRF protection. Choose another device or protection.",
  RECORD_NEEDED: "The server doesn't have what that passkey needs. Use another passkey, or your recovery sheet.",
  KEY_MISMATCH: 'That belongs to another identity.',
  ENGINE_UNAVAILABLE: "The encryption code didn't load. Check your connection, and reload the page.",
  LOCKED: 'Locked. Unlock to go on.'
}

/** For the other codes, the library's own message is the most exact. */
export function inPlainWords(error) {
  const suggestions = error.suggestions?.length ? ` Did you mean ${error.suggestions.join(' or ')}?` : ''
  const isOfLink = error.message.endsWith('with a new link.')
  return (!isOfLink && PLAIN_WORDS[error.code]) || error.message + suggestions
}
