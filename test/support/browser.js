import tape from 'tape'
import { launchChromium } from '../../scripts/chromium.js'
import { bundle, filesHandler, listen } from '../../scripts/site.js'

export { addAuthenticator } from '../../scripts/chromium.js'

let browser
let site

export async function serve(handler, port) {
  const server = await listen(handler, port)
  tape.onFinish(server.close)
  return server.url
}

export function pageWith(script, type = 'module') {
  return `<!doctype html><title>Test</title><input autocomplete="username webauthn"><script type="${type}" src="${script}"></script>`
}

export async function testSiteFiles() {
  return (await bundle(['test/support/page.js'])).set('/index.html', pageWith('/page.js'))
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
export function browserTest(name, body) {
  tape(name, { timeout: 120_000 }, async (t) => body(t, await openTab(await newProfile(t))))
}
