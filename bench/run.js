// Prints the tables of docs/performance.md. `npm run bench -- files store` runs those parts only.
import { availableParallelism, cpus } from 'node:os'
import { join } from 'node:path'
import { installAndBuild, installPackages, installPrograms } from '../scripts/setup.js'
import { median } from './page/measure.js'

installAndBuild()
installPackages(join(import.meta.dirname, 'pouchdb'))
installPrograms(['chromium'])
const { extraMemory, inBrowser, liveMemory, site } = await import('./harness.js')
const { loFiGlobals } = await import('../scripts/peers.js')
const { CORE, gzipped, measureApp, singleFileSize } = await import('../scripts/sizes.js')

const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 4 })
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`)
const heading = (...cells) => console.log(`\n| ${cells.join(' | ')} |\n${'|---'.repeat(cells.length)}|`)

/** `floor` is the time of the bare dependency, which bounds what any library on it can reach. */
function versus([work, peer, ours, theirs, floor], unit = 'ms') {
  const ratio = (value) => (theirs / value).toFixed(2)
  row(work, `${figure(ours)} ${unit}`, peer, `${figure(theirs)} ${unit}`, ratio(ours), floor ? ratio(floor) : '')
}

async function raceIn(name, argument) {
  const run = (page) => page.evaluate(async ([name, argument]) => (await import(`/${name}.js`))[name](argument), [name, argument])
  for (const result of await inBrowser(run, { withPeerGlobals: name !== 'files' })) versus(result)
}

/** Runs in a blank page. The peer needs a script of globals before its module. */
async function coldStart(module) {
  const start = performance.now()
  if (module === '/peer.js') {
    await new Promise((onload) => document.head.append(Object.assign(document.createElement('script'), { src: '/peer-globals.js', onload })))
    await globalThis.sodium.ready
  }
  await (await import(module)).deriveLockKey()
  return performance.now() - start
}

function inModule(page, module, name, ...args) {
  return page.evaluate(async ([module, name, args]) => (await import(`/${module}.js`))[name](...args), [module, name, args])
}

function timePull(who, count) {
  return inBrowser(async (page) => {
    await page.evaluate(async () => { globalThis.pulls = (await import('/sync.js')).pulls })
    let time
    const memory = await extraMemory(page, async () => {
      time = await page.evaluate(async ([who, count]) => {
        const start = performance.now()
        globalThis.check = await globalThis.pulls[who](count)
        return performance.now() - start
      }, [who, count])
    })
    await page.evaluate(() => globalThis.check())
    return { time, memory }
  })
}

async function traffic() {
  heading('Syncing', 'Result')
  for (const count of [10_000, 100_000]) {
    await inBrowser(async (page) => {
      // The other part may have filled the smaller store already.
      if (count > 10_000 || !wanted(AGAINST_PEERS).includes(AGAINST_PEERS.sync)) await inModule(page, 'sync', 'fill', count)
    })
    const { time, memory } = await timePull('ours', count)
    row(`A blank device pulls ${count.toLocaleString('en')} entries of 1 KiB`, `${figure(time / 1000)} s, ${memory.toFixed(0)} MiB extra memory`)
  }
  const [idle, one, many, { before, most }] = await inBrowser((page) => inModule(page, 'sync', 'traffic', 10_000, 3000))
  row('An idle poll', `${idle.requests} request`)
  row('One edit of 1 KiB among 10,000 entries', `${one.requests} requests, ${figure(one.sent)} bytes sent`)
  row('3,000 such edits, each synced alone', `${figure(many.sent / 3000)} bytes sent for each, merging included`)
  row('Objects in the space meanwhile', `${before} at first, and ${most} at most`)
}

const AGAINST_PEERS = {
  async messages() {
    for (const nativeBase64 of [true, false]) await raceIn('messages', { nativeBase64 })
  },
  cold: () => inBrowser(async (first) => {
    const times = { '/ours.js': [], '/index.min.js': [], '/peer.js': [], '/bare.js': [] }
    for (let round = 0; round < 15; round++) {
      for (const module of round % 2 ? Object.keys(times) : Object.keys(times).reverse()) {
        // A new context has no cache, and a new process that needs a moment to settle.
        const context = await first.context().browser().newContext()
        const page = await context.newPage()
        await page.goto(site.url)
        await page.waitForTimeout(1500)
        times[module].push(await page.evaluate(coldStart, module))
        await context.close()
      }
    }
    const [bundled, single, peer, bare] = Object.values(times).map(median)
    versus(['Cold import to first key, bundled with a lazy chunk', 'local-data-lock', bundled, peer, bare])
    versus(['The same, from `index.min.js`', 'local-data-lock', single, peer, bare])
  }),
  async sizes() {
    const peer = gzipped(loFiGlobals()) + (await measureApp("export * from '@lo-fi/local-data-lock'")).upFront.size
    const { upFront, lazy } = await measureApp(CORE)
    const sizes = { 'Seven core functions, up front': upFront.size, 'The same, with the lazy chunks': upFront.size + lazy.size, '`index.min.js`, all features': singleFileSize() }
    for (const [name, size] of Object.entries(sizes)) versus([`${name}, gzipped`, 'local-data-lock', size / 1000, peer / 1000], 'KB')
  },
  store: () => raceIn('store'),
  async sync() {
    await raceIn('sync')
    await inBrowser((page) => inModule(page, 'sync', 'fill', 10_000, true))
    const times = { ours: [], pouch: [], bare: [] }
    for (let round = 0; round < 5; round++) for (const who of Object.keys(times)) times[who].push((await timePull(who, 10_000)).time)
    versus(['A blank device pulls 10,000 entries of 1 KiB', 'PouchDB, unencrypted', ...Object.values(times).map(median)])
  },
  async rotation() {
    for (const count of [10_000, 30_000]) {
      const times = await inBrowser((page) => inModule(page, 'rotation', 'rotation', count))
      versus([`Rotating ${count.toLocaleString('en')} entries of 1 KiB`, 'one export, import and upload', ...times])
    }
  },
  async files() {
    for (const native of [true, false]) await raceIn('files', { native })
  }
}

async function streams() {
  heading('Stream', 'Time', 'Extra memory', 'Of it, still in use', 'Tasks of 50 ms or more')
  const kinds = {
    '2 GiB, native cipher': { native: true, mebibytes: 2048 },
    '2 GiB, libsodium': { mebibytes: 2048 },
    '32 MiB, passphrase': { native: true, mebibytes: 32, passphrase: 'correct horse' }
  }
  for (const [name, kind, method] of Object.entries(kinds).flatMap((pair) => [[...pair, 'encryptFile'], [...pair, 'decryptFile']])) {
    await inBrowser(async (page) => {
      await page.evaluate(async (options) => { globalThis.work = await (await import('/files.js')).longStream(options) }, { ...kind, method })
      let result
      const memory = await extraMemory(page, async () => {
        result = await page.evaluate(async () => {
          const long = []
          new PerformanceObserver((list) => long.push(...list.getEntries().map(({ duration }) => duration))).observe({ type: 'longtask' })
          const pause = () => new Promise((resolve) => setTimeout(resolve, 100))
          await pause()
          const start = performance.now()
          await globalThis.work()
          const time = performance.now() - start
          await pause()
          return { time, long }
        })
      })
      const live = await liveMemory(page, () => page.evaluate(() => globalThis.work()))
      const long = result.long.length ? `${result.long.length}, up to ${Math.max(...result.long)} ms` : 'none'
      row(`\`${method}\`, ${name}`, `${figure(result.time / 1000)} s`, `${memory.toFixed(0)} MiB`, `${live.toFixed(0)} MiB`, long)
    })
  }
}

async function documents() {
  heading('Document', 'Time', 'Result')
  const [first, again] = await inBrowser((page) => inModule(page, 'documents', 'reads', 1000))
  row('`readDocument` with 1,000 members, the first time', `${figure(first)} ms`, '')
  row('The same, once its membership has been checked', `${figure(again)} ms`, `${(first / again).toFixed(1)} times as fast`)
  for (const [name, time, wait] of await inBrowser((page) => inModule(page, 'documents', 'longChain'))) {
    row(`At the limit: ${name}`, `${figure(time)} ms`, `holds the page for ${wait.toFixed(0)} ms at most`)
  }
}

async function growth() {
  heading('Work', 'Size', 'Time', 'At ten times the size', 'Growth', 'Extra memory')
  for (const [name, size, unit] of [['identities', 100, 'identities'], ['entries', 1000, 'entries'], ['message', 6.4, 'MiB'], ['members', 100, 'members']]) {
    const results = []
    for (const scale of [1, 10]) results.push(await inBrowser((page) => timeEach(page, name, size * scale)))
    for (const [work, small] of Object.entries(results[0])) {
      const large = results[1][work]
      const memory = `${small.memory.toFixed(0)} → ${large.memory.toFixed(0)} MiB`
      row(work, `${size.toLocaleString('en')} ${unit}`, `${figure(small.time)} ms`, `${figure(large.time)} ms`, `${(large.time / small.time).toFixed(1)}×`, memory)
    }
  }
}

async function timeEach(page, name, size) {
  const works = await page.evaluate(async ([name, size]) => Object.keys(globalThis.works = await (await import('/growth.js'))[name](size)), [name, size])
  const results = {}
  for (const work of works) {
    const memory = await extraMemory(page, () => page.evaluate(async (work) => { await globalThis.works[work](0) }, work))
    const [time] = await page.evaluate(async (work) => {
      const { race } = await import('/measure.js')
      const [once] = await race([globalThis.works[work]], { rounds: 1 })
      return race([globalThis.works[work]], once < 10 ? { rounds: 31, calls: 10 } : { rounds: 5 })
    }, work)
    results[work] = { time, memory }
  }
  return results
}

const wanted = (parts) => Object.entries(parts).filter(([name]) => process.argv.length === 2 || process.argv.includes(name)).map(([, part]) => part)

console.log(`Chromium ${await inBrowser((page) => page.context().browser().version())}, ${availableParallelism()} cores of ${cpus()[0].model}`)
if (wanted(AGAINST_PEERS).length) heading('Work', 'passkey-vault', 'Peer', "Peer's figure", 'Ratio', 'Limit')
for (const part of wanted({ ...AGAINST_PEERS, traffic, streams, documents, growth })) await part()
await site.close()
