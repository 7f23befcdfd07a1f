// One exchange in which the remote alters, repeats and swaps messages, and may know the code.
import { confirm, joinerHears, offererHears, startJoin, startOffer } from '../../dist/link/exchange.js'
import { ANSWER, END, REVEAL, ephemeralKeys, openMessage, withMessage } from '../../dist/link/messages.js'
import { ready } from '../../dist/engine/sodium.js'
import { createRandom, withSeededWorld } from '../support/seeded.js'

const PAYLOAD = Uint8Array.of(1, 2, 3)
const same = (a, b) => Buffer.compare(a, b) === 0

export async function simulate(seed, seen) {
  await ready()
  const random = createRandom(seed)
  const ensure = (holds, what) => { if (!holds) throw new Error(`Seed ${seed}: ${what}`) }

  await withSeededWorld(random, Date.now, () => {
    const [first, code] = startOffer()
    const sides = { offerer: first, user: startJoin(code), ...seed % 2 && { attacker: startJoin(code) } }
    const forged = (name, content) => [name, withMessage({ ...code, outbox: {} }, name, content).outbox[name]]
    let fixed

    function nextMessage() {
      const written = Object.values(sides).flatMap(({ outbox }) => Object.entries(outbox))
      const [name, message] = random.pick(written)
      const trick = random.weighted({ none: 12, alter: 1, swap: 1, forge: sides.attacker ? 1 : 0 })
      if (trick === 'alter') return [name, message.with(random.below(message.length), random.below(256))]
      if (trick === 'swap') return [random.pick(written)[0], message]
      if (trick === 'forge') {
        return forged(random.pick([REVEAL, ANSWER + sides.user.id, END]), ephemeralKeys().publicKey)
      }
      return [name, message]
    }

    for (let step = 0; step < 60; step++) {
      const who = random.pick(Object.keys(sides))
      const [name, message] = nextMessage()
      const content = openMessage(code.secret, name, message)
      // The remote may keep an attacker's messages from the user altogether.
      const isHidden = who === 'user' && sides.attacker && name.endsWith(sides.attacker.id) && seed % 4 === 1
      if (content && !isHidden) sides[who] = (who === 'offerer' ? offererHears : joinerHears)(sides[who], name, content)
      const { offerer, user, attacker } = sides
      fixed ??= offerer.agreed
      ensure(offerer.agreed === fixed, 'the offerer changed its answer')
      ensure(!user.agreed || REVEAL in offerer.outbox, 'the joiner took a key that was not committed to')

      // The user types what the new device shows.
      if (user.agreed && offerer.agreed && random.chance(0.3)) {
        sides.offerer = confirm(offerer, user.agreed.digits, PAYLOAD)
      }
      const end = sides.offerer.outbox[END] && openMessage(code.secret, END, sides.offerer.outbox[END])
      if (end?.length > 1) ensure(same(offerer.agreed.key, user.agreed.key), 'the seed was sent to someone else')
      ensure(!attacker?.payload, 'the attacker has the seed')
      ensure(!user.payload || same(user.payload, PAYLOAD), 'the joiner took a wrong seed')
    }
    seen[sides.offerer.ending] = (seen[sides.offerer.ending] ?? 0) + 1
  })
}
