import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { request } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { httpRemote } from 'passkey-vault'
import { check } from './page/measure.js'

const anySpace = () => randomBytes(32).toString('hex')

/** Each watcher has a connection, two spaces of its own, and one that all share. */
export async function holdWatchers(count) {
  const server = fork(new URL('watching-server.js', import.meta.url))
  const next = async () => (await once(server, 'message'))[0]
  const state = () => server.send('state') && next()
  try {
    const url = await next()
    const [remote, shared] = [httpRemote(url), anySpace()]
    const { cursor } = await remote.watch([shared])
    const idle = (await state()).memory
    const answers = Array.from({ length: count }, async () => {
      const body = JSON.stringify({ spaces: [shared, anySpace(), anySpace()], cursor })
      return json((await once(request(url, { method: 'POST' }).end(body), 'response'))[0])
    })
    for (let tries = 0; (await state()).held < count; tries++) check(await sleep(100, tries < 300), 'holding them all')
    const holding = (await state()).memory
    const start = performance.now()
    const [results] = await Promise.all([Promise.all(answers), remote.put(shared, '01', Uint8Array.of(1))])
    const waking = performance.now() - start
    check(results.every(({ changed }) => `${changed}` === '0'), 'the watchers')
    return { idle, holding, waking }
  } finally {
    server.kill()
  }
}
