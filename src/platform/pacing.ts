/** How long work may hold the thread, in ms. */
const TIME_SLICE = 12

/** Gives a function to await between small steps of long work. Now and then, it lets the page run. */
export function createPacer(): () => Promise<void> | undefined {
  let sliceStart = performance.now()
  const restart = () => { sliceStart = performance.now() }
  return () => performance.now() - sliceStart > TIME_SLICE ? nextTask().then(restart) : undefined
}

/** A message, as nested timers are held back by 4 ms each, and by a second in a hidden tab. */
export function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = () => resolve(port1.close())
    port2.postMessage(null)
  })
}
