// One history of honest replicas that run the documented loop, and one hostile member who builds versions by hand.
import {
  createDocument, documentMembers, grant, readDocument, revoke, updateDocument
} from '../../dist/documents/documents.js'
import { mergeDocuments } from '../../dist/documents/merge.js'
import { rebaseDocument } from '../../dist/documents/rebase.js'
import { stringify } from '../../dist/keys/lock-key.js'
import { createRandom, withSeededWorld } from '../support/seeded.js'
import { forge, withEntry } from './by-hand.js'
import { people } from './support.js'

const { owner, admin, writer, reader: guest, admin2: hostile, outsider: accomplice } = people
const HOSTILE_ROLES = ['read', 'write', 'admin']
const HOUR = 3_600_000
const keysByName = new Map(Object.values(people).map((keys) => [stringify(keys), keys]))
/** An honest member's change may be refused, as another may have taken their right away. */
const REFUSALS = ['FORBIDDEN', 'CONFLICT', 'DECRYPT_FAILED', 'INVALID_INPUT', 'TOO_LARGE', 'VERIFICATION_FAILED']
const unlessRefused = (promise) => promise.catch((error) => { if (!REFUSALS.includes(error.code)) throw error })

export function simulate(seed, seen = {}) {
  const clock = { now: 0, skew: 0 }
  const random = createRandom(seed)
  const count = (what) => { seen[what] = (seen[what] ?? 0) + 1 }
  return withSeededWorld(random, () => clock.now + clock.skew, () => play(random, seed, clock, count))
}

async function play(random, seed, clock, count) {
  const ensure = (holds, what) => { if (!holds) throw new Error(`Seed ${seed}: ${what}`) }
  const hostileRole = HOSTILE_ROLES[seed % 3]
  const hasExpiries = seed % 2 === 0
  const expiry = () => hasExpiries && random.chance(0.5) ? { expires: Date.now() + (2 + random.below(10)) * HOUR } : {}

  let first = await createDocument(0, owner)
  for (const [member, role] of [[admin, 'admin'], [writer, 'write'], [hostile, hostileRole]]) {
    first = await grant(first, member, role, owner, expiry())
  }
  // A relay has no keys, and the owner may have a second device.
  const replicas = [owner, undefined, random.pick([admin, writer]), owner, writer, admin].slice(0, 3 + random.below(4))
    .map((keys) =>
      ({ keys, doc: first, skew: hasExpiries ? random.below(HOUR) : 0, heard: new Set([first.signature]) }))
  const sent = new Map([[first.signature, first]])
  const send = (doc) => doc && sent.set(doc.signature, doc)
  const rolesIn = async (doc) =>
    new Map((await documentMembers(doc)).map(({ publicKey, role }) => [keysByName.get(publicKey), role]))

  async function deliver(replica, incoming) {
    clock.skew = replica.skew
    replica.heard.add(incoming.signature)
    const adopt = (error) => replica.keys === owner && /with adopt/.test(error.message)
      ? mergeDocuments(replica.doc, incoming, { adopt: owner })
      : Promise.reject(error)
    const winner = await unlessRefused(mergeDocuments(replica.doc, incoming).catch(adopt))
    if (!winner || winner.signature === replica.doc.signature) return
    replica.doc = replica.keys ? await rebaseDocument(winner, replica.doc, replica.keys, { value: 'restored' }) : winner
    if (replica.doc.signature !== winner.signature) count('rebase')
    send(replica.doc)

    const roles = await rolesIn(replica.doc)
    ensure([undefined, hostileRole].includes(roles.get(hostile)), 'the hostile member has gained a role')
    ensure(hostileRole === 'admin' ? roles.get(accomplice) !== 'admin' : !roles.has(accomplice),
      'the accomplice has gained a role')
    ensure(hostileRole !== 'read' || winner.author !== stringify(hostile), 'a reader has written')
  }

  async function act(replica, change) {
    clock.skew = replica.skew
    const next = replica.keys && await unlessRefused(change(replica.doc, replica.keys))
    if (next) send(replica.doc = next)
    return next
  }

  async function attack() {
    const base = random.pick([...sent.values()])
    const trick = random.pick(['write', 'jump', 'garble', 'alter', 'delete', 'let in', 'promote', 'throw out'])
    const entries = {
      'let in': [accomplice, 'write'],
      promote: [random.pick([hostile, accomplice]), 'admin'],
      'throw out': [writer, null]
    }
    let { membership } = base
    for (let i = entries[trick] ? 1 + random.below(3) : 0; i > 0; i--) {
      membership = withEntry(membership, hostile, ...entries[trick])
    }
    const readers = new Map(membership.map(({ member, role }) => [keysByName.get(member), role]))
    count(trick)
    return forge(base, trick === 'let in' && random.chance(0.5) ? accomplice : hostile, {
      membership,
      version: trick === 'jump'
        ? random.pick([1e6, 2 ** 53 - 2, 2 ** 53 - 1])
        : Math.min(base.version + 3, 2 ** 53 - 1),
      readers: [...readers].filter(([, role]) => role).map(([keys]) => keys),
      deleted: trick === 'delete',
      keyFor: () => trick === 'garble' ? new Uint8Array(32) : undefined,
      alter: (history) => trick === 'alter' ? history.with(0, 'BBBBBBBB') : history
    })
  }

  async function spread() {
    for (let isNews = true; isNews;) {
      isNews = false
      for (const replica of replicas) {
        const unheard = [...sent.values()].filter(({ signature }) => !replica.heard.has(signature))
        while (unheard.length) {
          await deliver(replica, unheard.splice(random.below(unheard.length), 1)[0]).then(() => { isNews = true })
        }
      }
      ensure(sent.size < 300, 'the replicas never stop rebasing')
    }
  }

  const agree = () => new Set(replicas.map(({ doc }) => doc.signature)).size === 1
  const actions = {
    update: (replica) => act(replica, (doc, keys) => updateDocument(doc, sent.size, keys)),
    grant: (replica) => act(replica, (doc, keys) =>
      grant(doc, random.pick([guest, writer]), random.pick(['read', 'write']), keys, expiry())),
    revoke: (replica) => act(replica, (doc, keys) => revoke(doc, random.pick([guest, writer]), keys)),
    deliver: (replica) => deliver(replica, random.pick([...sent.values()])),
    attack: () => attack().then(send),
    wait: () => { clock.now += 3 * HOUR }
  }
  for (let step = 0; step < 14; step++) {
    await actions[random.weighted({
      update: 2, grant: 2, revoke: 1, deliver: 7, attack: 3, wait: 1
    })](random.pick(replicas))
  }

  // Either all settles first, or the owner revokes in the thick of it, perhaps while her other device grants.
  if (random.chance(0.5)) {
    await spread()
    ensure(hasExpiries || agree(), 'replicas that have seen the same versions differ')
    if (!agree()) count('clocks differ')
  }
  const revoked = await act(replicas[0], (doc) => revoke(doc, hostile, owner, { cascade: true, value: 'restored' }))
  ensure(revoked, 'the owner could not revoke')
  await spread()
  // Whoever he let in on a branch that she had not seen is hers to remove too.
  if ((await rolesIn(replicas[0].doc)).has(accomplice) || !agree()) {
    ensure(await act(replicas[0], (doc) => revoke(doc, accomplice, owner, { evenIfAbsent: true, value: 'restored' })),
      'the owner could not revoke')
    await spread()
  }
  ensure(agree(), "replicas differ after the owner's change of membership")

  const final = await act(replicas[0], (doc) => updateDocument(doc, 'new', owner))
  ensure(final, 'the owner could not write')
  for (const keys of [hostile, accomplice]) {
    ensure(!await unlessRefused(readDocument(final, keys)), 'a revoked member reads on')
  }
  for (let i = 0; i < 3; i++) send(await attack())
  await spread()
  ensure(replicas.every(({ doc }) => doc.signature === final.signature), 'a revoked member has displaced a version')
}
