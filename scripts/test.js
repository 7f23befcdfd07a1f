// Runs each test file in a process of its own. `npm test -- store` runs the files whose path has that word.
import { execFile } from 'node:child_process'
import { readFileSync, readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { FULL_ONLY } from '../test/full-only.js'
import { LEFT_FOR_FULL } from '../test/support/suite.js'
import { installAndBuild, installPackages, installPrograms, root } from './setup.js'

const FILE_TIME_LIMIT = 600_000

const isFull = process.argv.includes('--full')
const words = process.argv.slice(2).filter((word) => word !== '--full')
const env = { ...process.env, FULL: isFull ? '1' : '' }

installAndBuild()
installPrograms(isFull ? undefined : ['chromium'])

const queue = readdirSync(join(root, 'test'), { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.test.js') && (isFull || !FULL_ONLY.includes(file)))
  .filter((file) => words.length === 0 || words.some((word) => file.includes(word)))
  .sort()
// Here, as two test files could otherwise install them at the same time.
const needsTools = (file) => readFileSync(join(root, 'test', file), 'utf8').includes('appsAmongTools')
if (queue.some(needsTools)) installPackages(join(root, 'tools'))
const total = { passed: 0, failed: 0, skipped: 0 }

async function runFile(file) {
  const started = Date.now()
  const { error, output } = await new Promise((resolve) => {
    const options = { cwd: root, env, timeout: FILE_TIME_LIMIT, maxBuffer: 2 ** 26 }
    execFile(process.execPath, [join('test', file)], options, (error, out, err) =>
      resolve({ error, output: out + err }))
  })
  const count = (pattern) => output.match(pattern)?.length ?? 0
  const skips = [...output.matchAll(/^(?:ok \d+ .*)?# SKIP.*/gm)]
    .map(([line]) => line.replace(/^ok \d+ |# SKIP ?/g, ''))
    .filter((skip) => !skip.includes(LEFT_FOR_FULL))
  const skipped = skips.length
  const passed = count(/^ok (?!.*# SKIP)/gm)
  // A file that crashes, or that neither checks nor skips anything, has failed.
  const failed = count(/^not ok /gm) || (error || passed + skipped === 0 ? 1 : 0)
  total.passed += passed
  total.failed += failed
  total.skipped += skipped
  const seconds = ((Date.now() - started) / 1000).toFixed(1)
  console.log(
    `${failed ? 'FAIL' : 'ok  '} ${file} (${passed} checks${skipped ? `, ${skipped} skipped` : ''}, ${seconds} s)`
  )
  for (const skip of skips) console.log(`     skipped: ${skip}`)
  if (failed) console.log(output.replace(/^ok .*\n|^ +at .*(node_modules|node:internal).*\n/gm, ''))
}

await Promise.all(Array.from({ length: Math.min(4, availableParallelism()) }, async () => {
  while (queue.length) await runFile(queue.shift())
}))

console.log(`${total.passed} passed, ${total.failed} failed${total.skipped ? `, ${total.skipped} skipped` : ''}`)
process.exitCode = total.failed || !total.passed ? 1 : 0
