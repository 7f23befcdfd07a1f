// When to give a request up: after a silence, or if its answer only trickles in.

/** Each period must bring some bytes of the answer, or all of it. */
const PERIOD = 20_000
const LEAST_BYTES = 8000
const MAX_PERIODS = 30
/** `fetch` shows nothing of an upload's progress, so an upload gets time for its size, in ms for each byte. */
const PACE = { quickest: 1 / 25, slowest: 1 / 2 }
/** Only an upload of this size says anything of the link's speed. */
const TELLING_BYTES = 2 ** 16

export interface Deadline {
  received: (bytes: number) => void
  end: (wasAnswered: boolean) => void
}

/** For the requests to one remote. The time for an upload follows the speed of those before it. */
export function createDeadlines(): (sending: number, expire: () => void, held?: number) => Deadline {
  let pace = PACE.quickest

  return (sending, expire, held = 0) => {
    const start = performance.now()
    let received = 0
    let periods = 0
    let timer = setTimeout(check, PERIOD + held + sending * pace)

    function learn(msForEachByte: number): void {
      if (sending >= TELLING_BYTES) pace = Math.min(Math.max(msForEachByte, PACE.quickest), PACE.slowest)
    }

    function check(): void {
      if (received < LEAST_BYTES || ++periods === MAX_PERIODS) {
        learn(pace * 2)
        return expire()
      }
      received = 0
      timer = setTimeout(check, PERIOD)
    }

    return {
      received(bytes) { received += bytes },
      end(wasAnswered) {
        clearTimeout(timer)
        if (wasAnswered) learn(2 * (performance.now() - start) / sending)
      }
    }
  }
}
