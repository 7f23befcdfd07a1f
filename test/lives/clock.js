// Time that passes only when nothing is left to do. Tasks run in one order, however fast the machine is.
const drainMicrotasks = () => new Promise((resolve) => setImmediate(resolve))

export function createClock(start) {
  let now = start
  const tasks = []
  const outside = []

  /** Gives the function that cancels it. */
  function after(ms, run) {
    const task = { due: now + Math.max(ms || 0, 0), run }
    tasks.splice(tasks.findLastIndex(({ due }) => due <= task.due) + 1, 0, task)
    return () => { if (tasks.includes(task)) tasks.splice(tasks.indexOf(task), 1) }
  }

  /** Runs tasks until `work` has settled. */
  async function run(work, limit = 3_600_000) {
    const deadline = now + limit
    let isSettled = false
    const settle = () => { isSettled = true }
    work.then(settle, settle)
    for (await drainMicrotasks(); !isSettled; await drainMicrotasks()) {
      if (outside.length > 0) await outside.shift()()
      else if (tasks[0]?.due <= deadline) {
        now = tasks[0].due
        tasks.shift().run()
      } else throw new Error('A call never ended.')
    }
    return work
  }

  return {
    now: () => now,
    after,
    run,
    sleep: (ms) => new Promise((resolve) => after(ms, resolve)),
    /** Real work, such as WebCrypto's. It takes no time, and ends in the order in which it began. */
    inOrder(work) {
      work.catch(() => {})
      return new Promise((resolve, reject) => outside.push(() => work.then(resolve, reject)))
    }
  }
}
