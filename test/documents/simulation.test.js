import test from 'tape'
import { firstFailure, mutantOf } from '../support/seeded.js'
import { isFull, needs, seeds } from '../support/suite.js'
import { simulate } from './simulation.js'

const HISTORIES = seeds(100, 1000)

test('replicas agree, nobody gains a right, and a revoked member reads and displaces nothing', async (t) => {
  const seen = {}
  t.equal(await firstFailure(simulate, HISTORIES, seen), undefined, `${HISTORIES} histories`)
  for (const event of ['rebase', 'jump', 'garble', 'delete', 'let in', ...isFull ? ['clocks differ'] : []]) {
    t.ok(seen[event] > 0, `${event}: ${seen[event]} times`)
  }
})

const MUTATIONS = {
  "the owner's entries count no more than others": [
    'documents/merge.js', 'membership.filter(({ by }) => by === owner).length', '0'
  ],
  'ties go to whichever came first': ['documents/merge.js', 'entryHash(membership.at(-1))', '0, 0].slice(0, 3);\n[0'],
  'a rebase forgets revocations': ['documents/rebase.js', 'onWinner.get(member)?.role !== null', 'false'],
  'version numbers never restart': ['documents/version.js', 'mayRestart && current', 'false && current'],
  'an admin may make admins': ['documents/membership.js', 'rankOf(rights, role) < rank', 'true']
}

test('the simulation can fail', needs(), async (t) => {
  for (const [name, mutation] of Object.entries(MUTATIONS)) {
    const mutant = await mutantOf(t, 'test/documents/simulation.js', mutation)
    t.match(await firstFailure(mutant.simulate, 300) ?? 'no failure', /^Seed \d+: (replicas|the|a revoked) /, name)
  }
})
