// A lock that a page can't keep while it isn't running. Phones freeze tabs at any moment, for any length of time.
import { openChannel } from './events.js'
import { exclusively, webLocks } from './exclusive.js'
import { isHidden, onFreeze, whenAwake } from './page.js'
import { anyOf, ignore, unlessAborted } from './waiting.js'

const ASK_EVERY = 1000
/** A visible page takes the lock after so many questions that its holder has not answered. */
const MAX_UNANSWERED = 4

type Work<T> = (signal: AbortSignal) => Promise<T>

/** As `exclusively`. If the page is frozen or loses the lock, the signal of `work` aborts, and `work` starts again. */
export async function withYieldingLock<T>(name: string, signal: AbortSignal, work: Work<T>): Promise<T> {
  const locks = webLocks()
  if (!locks) return exclusively(name, signal, () => work(signal))
  for (;;) {
    const lost = new AbortController()
    const ended = new AbortController()
    const own = anyOf(signal, lost.signal, ended.signal)
    const stopListening = onFreeze(() => lost.abort())
    let working: Promise<T> | undefined
    try {
      await hold(locks, name, own.signal, () => unlessAborted(lost.signal, working = work(own.signal)).catch(ignore))
    } catch (error) {
      if (!working && !lost.signal.aborted) throw error
      lost.abort()
    } finally {
      stopListening()
      // Requests that ran ahead of a failure may still be under way.
      ended.abort()
      own.release()
    }
    await working?.catch(ignore)
    if (!lost.signal.aborted) return working as Promise<T>
    await unlessAborted(signal, whenAwake())
  }
}

/** It rejects if the signal aborts before the lock is had, and as soon as another page takes it. */
async function hold(
  locks: LockManager,
  name: string,
  signal: AbortSignal,
  work: () => Promise<unknown>
): Promise<void> {
  const impatience = new AbortController()
  const waiting = anyOf(signal, impatience.signal)
  let isHolding = false
  let unanswered = 0

  const channel = openChannel(name, (message) => {
    if (message === 'here') unanswered = 0
    else if (isHolding) channel.post('here')
  })
  const asking = setInterval(() => {
    if (isHidden()) unanswered = 0
    else if (unanswered++ < MAX_UNANSWERED) channel.post('there?')
    else impatience.abort()
  }, ASK_EVERY)

  function begin(): Promise<unknown> {
    isHolding = true
    clearInterval(asking)
    return work()
  }

  try {
    await locks.request(name, { signal: waiting.signal }, begin).catch((error: unknown) => {
      if (isHolding || signal.aborted || !impatience.signal.aborted) throw error
      return locks.request(name, { steal: true }, begin)
    })
  } finally {
    clearInterval(asking)
    channel.close()
    waiting.release()
  }
}
