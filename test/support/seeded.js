// For simulations: randomness, clocks and scheduling that all follow from one seed.
import { rmSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { scratchFolder } from './scratch.js'

export function createRandom(seed) {
  let state = seed * 0x9e3779b1 + 1
  function next() {
    state = state + 0x6d2b79f5 | 0
    let mixed = Math.imul(state ^ state >>> 15, state | 1)
    mixed ^= mixed + Math.imul(mixed ^ mixed >>> 7, mixed | 61)
    return ((mixed ^ mixed >>> 14) >>> 0) / 2 ** 32
  }
  const below = (limit) => Math.floor(next() * limit)
  return {
    below,
    chance: (probability) => next() < probability,
    pick: (items) => items[below(items.length)],
    shuffled: (items) => items.map((item) => [next(), item]).sort(([a], [b]) => a - b).map(([, item]) => item),
    /** A key of `weights`, as likely as its value says. */
    weighted: (weights) => {
      const keys = Object.entries(weights).flatMap(([key, weight]) => Array(weight).fill(key))
      return keys[below(keys.length)]
    }
  }
}

/** Runs `work` with nonces and ids that follow from the seed too, and with `now` as the clock. */
export async function withSeededWorld(random, now, work) {
  const realNow = Date.now
  Date.now = now
  crypto.getRandomValues = (array) => array.set(array.map(() => random.below(2 ** 32))) ?? array
  try {
    return await work()
  } finally {
    Date.now = realNow
    delete crypto.getRandomValues
  }
}

/** The module `entry`, built with one piece of text in one file of dist replaced. */
export async function mutantOf(t, entry, [file, original, replacement]) {
  const outfile = resolve(join(scratchFolder(t, {}, '.scratch'), 'mutant.js'))
  let applied = false
  const mutate = (builder) => builder.onLoad({ filter: new RegExp(`dist/${file}$`) }, async ({ path }) => {
    const source = await readFile(path, 'utf8')
    applied = source.includes(original)
    return { contents: source.replace(original, replacement) }
  })
  await build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    format: 'esm',
    packages: 'external',
    plugins: [{ name: 'mutate', setup: mutate }]
  })
  if (!applied) throw new Error(`${file} no longer has: ${original}`)
  return import(pathToFileURL(outfile)).finally(() => rmSync(outfile))
}

/** Runs `simulate` with each seed in turn, and gives the first failure. */
export async function firstFailure(simulate, histories, seen = {}) {
  for (let seed = 1; seed <= histories; seed++) {
    const error = await simulate(seed, seen).catch((error) => error)
    if (error) return error.message.startsWith('Seed') ? error.message : `Seed ${seed}: ${error.stack}`
  }
}

/** Ends a history that has broken a promise. */
export function check(condition, message) {
  if (!condition) throw new Error(message)
}
