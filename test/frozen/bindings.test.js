// bindings.json holds passkeys and records with bindings, under throwaway keys. Never regenerate it.
import { readFileSync } from 'node:fs'
import { browserTest } from '../support/browser.js'

const frozen = JSON.parse(readFileSync(new URL('bindings.json', import.meta.url)))

browserTest('records with bindings', async (t, page) => {
  for (const [name, sample] of Object.entries(frozen)) {
    t.deepEqual(await page.evaluate(async ({ localID, record, passkey }) => {
      await vault.pushLocalIdentity(localID, record)
      const unlock = (faults) =>
        vault.auth({ credentials: testing.createAuthenticator({ passkeys: [passkey], faults }) })
      return [(await unlock()).record, await kit.code(unlock(['unstable-prf']))]
    }, sample), [sample.record, name === 'handle' ? 'no error' : 'KEY_MISMATCH'], name)
  }
})
