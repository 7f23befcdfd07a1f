// A handler in a process of its own. It tells its parent its URL, and answers each message with its state.
import { createRemoteHandler, memoryNotifier } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import { getRequestListener } from '@hono/node-server'
import { createServer } from 'node:http'

const { notify, wait } = memoryNotifier()
let held = 0
const counted = (...args) => {
  held++
  return wait(...args).finally(() => held--)
}
const options = { storage: memoryRemote(), notifier: { notify, wait: counted }, limits: { watchTime: 60_000 } }
const server = createServer(getRequestListener(createRemoteHandler(options)))
server.listen({ host: '127.0.0.1', port: 0, backlog: 10_000 }, () => {
  process.send(`http://127.0.0.1:${server.address().port}`)
})
process.on('message', () => process.send({ held, memory: process.memoryUsage.rss() / 2 ** 20 }))
