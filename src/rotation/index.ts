// What a session loads in order to replace its keys, and to finish that.
export { commitSuccessor } from './commit.js'
export { fetchIncoming } from './incoming.js'
export { finishOnRemote, moveStores } from './job.js'
