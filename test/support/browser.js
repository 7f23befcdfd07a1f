import tape from 'tape'
import { launchChromium } from '../../scripts/chromium.js'
import { bundle, filesHandler, listen } from '../../scripts/site.js'
import { releasedModule } from './released.js'

export { addAuthenticator } from '../../scripts/chromium.js'

let browser
let site

const servers = []

export async function serve(handler, port) {
  const server = await listen(handler, port)
  // Not on import: that starts tape, which would end before a file with a top-level await has declared its tests.
  if (servers.push(server) === 1) tape.onFinish(() => servers.forEach((each) => each.close()))
  return server.url
}

export function pageWith(script, type = 'module') {
  return `<!doctype html><title>Test</title><input autocomplete="username webauthn"><script type="${type}" ` +
    `src="${script}"></script>`
}

export async function testSiteFiles() {
  const files = await bundle(['test/support/page.js', 'test/support/software-passkeys.js'])
  return files
    .set('/index.html', pageWith('/page.js'))
    .set('/released.js', await releasedModule())
    .set('/software.html', `${pageWith('/software-passkeys.js')}<script type="module" src="/page.js"></script>`)
}

export function testSite() {
  return site ??= testSiteFiles().then((files) => serve(filesHandler(files)))
}

/** A blank browser profile. The test fails if a page of it has an uncaught error or rejection. */
export async function newProfile(t, options) {
  if (!browser) {
    browser = launchChromium()
    tape.onFinish(async () => (await browser).close())
  }
  const context = await (await browser).newContext(options)
  context.on('weberror', (event) => t.fail(`uncaught in the page: ${event.error().stack}`))
  t.teardown(() => context.close())
  return context
}

export async function openTab(context, url) {
  const page = await context.newPage()
  await page.goto(url ?? await testSite())
  return page
}

/** A test in a page of a blank profile, which has `vault`, `testing` and `kit` as globals. */
export function browserTest(name, body, options) {
  tape(name, { timeout: 120_000, ...options }, async (t) => body(t, await openTab(await newProfile(t))))
}

/** The test site under another name for loopback, such as app.site.localhost. */
export async function testSiteAt(hostname) {
  return (await testSite()).replace('localhost', hostname)
}
