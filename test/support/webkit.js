// Drives WebKitGTK over plain WebDriver. It has no WebAuthn, so its pages use the software authenticator.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { findProgram } from '../../scripts/setup.js'
import { eventually, freePort } from './servers.js'
import { needs } from './suite.js'

export const needsWebKit = needs('webkit', 'xvfb', 'xauth')

/** A page with the `evaluate`, `goto`, `goBack` and `reload` of Playwright's, and `openTab` for another. */
export async function openWebKit(t, url) {
  const port = await freePort()
  // In a process group of its own, as the driver and the browser are children of a shell script.
  const driver = spawn(findProgram('xvfb'), [
    '-a', findProgram('webkit'), `--port=${port}`
  ], { stdio: 'ignore', detached: true })
  const exited = once(driver, 'exit')
  let session = ''

  async function send(method, path, body = {}) {
    const init = {
      method, body: method === 'POST' ? JSON.stringify(body) : undefined, signal: AbortSignal.timeout(120_000)
    }
    const { value } = await (await fetch(`http://127.0.0.1:${port}${session}${path}`, init)).json()
    if (value?.error) throw new Error(`${path}: ${value.error} ${value.message}`)
    return value
  }

  t.teardown(async () => {
    await send('DELETE', '').catch(() => {})
    process.kill(-driver.pid)
    await exited
  })
  await eventually(() => send('GET', '/status'))
  const capabilities = { alwaysMatch: { timeouts: { script: 100_000 } } }
  session = `/session/${(await send('POST', '/session', { capabilities })).sessionId}`

  async function tabAt(handle, url) {
    const inTab = (path, body) => send('POST', '/window', { handle }).then(() => send('POST', path, body))
    await inTab('/url', { url })
    return {
      goto: (url) => inTab('/url', { url }),
      goBack: () => inTab('/back'),
      reload: () => inTab('/refresh'),
      openTab: async (other = url) => tabAt((await inTab('/window/new', { type: 'tab' })).handle, other),
      async evaluate(action, argument) {
        // The driver may say that a page has loaded before its modules have run.
        const script = `return (async () => {
          while (document.readyState !== 'complete') await new Promise((resolve) => setTimeout(resolve, 20))
          return JSON.stringify([await (${action})(${JSON.stringify(argument)})])
        })()`
        return JSON.parse(await inTab('/execute/sync', { script, args: [] }))[0]
      }
    }
  }
  return tabAt(await send('GET', '/window'), url)
}
