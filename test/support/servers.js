// For programs that the tests start on loopback.
import { setTimeout as sleep } from 'node:timers/promises'
import { listen } from '../../scripts/site.js'

export async function freePort() {
  const { url, close } = await listen(() => {})
  await close()
  return Number(new URL(url).port)
}

/** Repeats `action` until it gives something truthy without throwing, for up to half a minute. */
export async function eventually(action) {
  for (let tries = 1; ; tries++) {
    try {
      const result = await action()
      if (result) return result
      throw new Error(`Never came true: ${action}`)
    } catch (error) {
      if (tries === 300) throw error
      await sleep(100)
    }
  }
}
