import test from 'tape'
import { loadLibrary } from '../lives/page.js'
import { firstFailure } from '../support/seeded.js'
import { seeds } from '../support/suite.js'
import { simulate } from './screens.js'

test('no text is lost, no conflict is false, and each view comes to equal a fresh read', async (t) => {
  const [library, seen] = [await loadLibrary(), {}]
  t.equal(await firstFailure((seed) => simulate(library, seed, seen), seeds(30, 200)), undefined)
  t.deepEqual(['conflict', 'stale', 'refused', 'resolve', 'delete', 'lock'].filter((what) => !seen[what]), [])
})

const MUTANTS = {
  "an edit writes on its Store's basis": [['store/edit.ts', 'seen: () => replaced, ', ''], /Lost|false conflict/],
  'a store with no remote takes a stale write': [['replica/plain.ts', 'if (write.shown)', 'if (false)'], /Lost/],
  'an edit forgets its own last write': [
    ['store/edit.ts', 'own = [...alsoReplaces, ...own, entry]', 'seen = own = []'], /false conflict|conflicts/
  ],
  'a view does not fill up after a deletion': [['store/view.ts', '|| next === undefined', '|| true'], /A view of/]
}

for (const [name, [mutation, expected]] of Object.entries(MUTANTS)) {
  test(`it fails if ${name}`, async (t) => {
    const library = await loadLibrary(mutation)
    t.match(await firstFailure((seed) => simulate(library, seed), 100) ?? '', expected)
  })
}
