// What a session loads in order to replace its keys, to finish that, and to catch up.
export { catchUp } from './catch-up.js'
export { commitSuccessor } from './commit.js'
export { fetchIncoming } from './incoming.js'
export { finishOnRemote, moveStores } from './job.js'
export { tellOldSpaces } from './notices.js'
export { findRemains } from './remains.js'
