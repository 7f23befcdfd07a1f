// Drives Firefox over Marionette, whose messages are "length:JSON".
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { findProgram } from '../../scripts/setup.js'
import { needs } from './suite.js'

export const needsFirefox = needs('firefox')

const PREFERENCES = {
  'marionette.port': 0,
  'security.webauth.webauthn_enable_softtoken': true,
  'security.webauth.webauthn_enable_usbtoken': false,
  // Keeps its background services off the network.
  'network.dns.forceResolve': '127.0.0.1',
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false
}

/** A page with the `evaluate` and `reload` of Playwright's, and `send` for Marionette's commands. */
export async function openFirefox(t, url) {
  const profile = mkdtempSync(join(tmpdir(), 'passkey-vault-firefox-'))
  writeFileSync(join(profile, 'user.js'), Object.entries(PREFERENCES)
    .map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`).join(''))
  const firefox = spawn(findProgram('firefox'), [
    '--headless', '--marionette', '--no-remote', '--profile', profile
  ], { stdio: 'ignore' })
  const exited = once(firefox, 'exit')
  t.teardown(async () => {
    firefox.kill()
    await exited
    rmSync(profile, { recursive: true, force: true, maxRetries: 10 })
  })

  const portFile = join(profile, 'MarionetteActivePort')
  for (let tries = 0; !existsSync(portFile) || !readFileSync(portFile).length; tries++) {
    if (tries === 600) throw new Error('Firefox did not start.')
    await sleep(100)
  }
  const socket = connect(Number(readFileSync(portFile, 'utf8')), '127.0.0.1').on('error', () => {})
  const messages = readMessages(socket)
  await messages.next()

  let id = 0
  async function send(command, parameters = {}) {
    const message = JSON.stringify([0, ++id, command, parameters])
    socket.write(`${Buffer.byteLength(message)}:${message}`)
    const [, , error, result] = (await messages.next()).value
    if (error) throw new Error(`${command}: ${error.message}`)
    return result?.value
  }

  await send('WebDriver:NewSession')
  await send('WebDriver:Navigate', { url })
  const page = {
    send,
    /** Gives the function that unplugs it. */
    async addAuthenticator(transport) {
      const authenticatorId = await send('WebAuthn:AddVirtualAuthenticator', {
        protocol: 'ctap2_1', transport, hasResidentKey: true, hasUserVerification: true, isUserConsenting: true,
        isUserVerified: true
      })
      if (transport === 'internal') await page.evaluate(dropAttachment)
      return () => send('WebAuthn:RemoveVirtualAuthenticator', { authenticatorId })
    },
    reload: () => send('WebDriver:Refresh'),
    async evaluate(action, argument) {
      // eval runs it in the page's own realm, not in Marionette's sandbox.
      const call = `(async () => JSON.stringify([await (${action})(${JSON.stringify(argument)})]))()`
      return JSON.parse(await send('WebDriver:ExecuteScript', {
        script: 'return window.eval(arguments[0])', args: [call]
      }))[0]
    }
  }
  return page
}

/** Firefox on Linux refuses every request for a platform authenticator, also when its virtual one is that. */
function dropAttachment() {
  const create = navigator.credentials.create.bind(navigator.credentials)
  navigator.credentials.create = (options) => {
    delete options.publicKey.authenticatorSelection.authenticatorAttachment
    return create(options)
  }
}

async function* readMessages(socket) {
  let buffer = Buffer.alloc(0)
  for await (const piece of socket) {
    buffer = Buffer.concat([buffer, piece])
    for (let colon; (colon = buffer.indexOf(':')) > 0;) {
      const end = colon + 1 + Number(buffer.subarray(0, colon))
      if (buffer.length < end) break
      yield JSON.parse(buffer.subarray(colon + 1, end))
      buffer = buffer.subarray(end)
    }
  }
}
