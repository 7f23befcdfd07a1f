// What httpRemote and createRemoteHandler agree on. docs/formats.md has the requests.
// All of them go to one URL, so that no log holds a space, and a browser needs one preflight only.

export const SPACE_HEADER = 'vault-space'
export const NAME_HEADER = 'vault-name'
/** Tells the handler's answers from those of whatever else may stand at its URL. */
export const MARK_HEADER = 'vault-remote'
