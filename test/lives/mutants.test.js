// The simulation must find the faults that it is there to keep out.
import test from 'tape'
import { firstFailure } from '../support/seeded.js'
import { loadLibrary } from './page.js'
import { simulate } from './simulation.js'

const MUTANTS = {
  'a rotation does not try its new passkey': [
    ['rotation/commit.ts', 'confirm: true', 'confirm: false'],
    /Broken: a new passkey does not give its keys/
  ],
  'listing the remains empties an old store': [
    ['rotation/remains.ts', 'if (left.length + damaged === 0) return []', `if (left.length + damaged === 0) {
      if (stamps) await withReplica(old, store, false, (from) => empty(from, stamps))
      return []
    }`],
    /Lost: no secret reaches .* from any device/
  ],
  'the remains leave out the old spaces': [
    ['rotation/remains.ts', 'reach ? eachPack(placeOf(old, store, reach)) : []', '[]'],
    /Lost: no secret reaches .* from a blank device/
  ]
}

for (const [name, [mutation, expected]] of Object.entries(MUTANTS)) {
  test(`it fails if ${name}`, async (t) => {
    const library = await loadLibrary(mutation)
    const failure = await firstFailure((seed) => simulate(library, seed), 200)
    t.match(failure ?? 'It found nothing.', expected, failure?.split('\n')[0])
  })
}
