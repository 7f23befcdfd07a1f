import { ignore, unlessAborted } from './waiting.js'

const queues = /* @__PURE__ */ new Map<string, Promise<unknown>>()

/** Runs `work` when no other of this name is running: in any tab, or where there are no Web Locks, in this one. */
export async function exclusively<T>(name: string, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  const locks = webLocks()
  if (locks) return locks.request(name, { signal }, work)
  const before = queues.get(name)
  const result = unlessAborted(signal, before).then(work)
  const queue: Promise<unknown> = Promise.all([before, result.catch(ignore)]).then(() => {
    if (queues.get(name) === queue) queues.delete(name)
  })
  queues.set(name, queue)
  return result
}

export function webLocks(): LockManager | undefined {
  return (globalThis.navigator as Partial<Navigator> | undefined)?.locks
}
