// Keys and signatures on which implementations of Ed25519 are known to differ.
import { createHash } from 'node:crypto'
import { Point } from '@noble/ed25519'
import sodium from 'libsodium-wrappers'

await sodium.ready

const { n: ORDER, p: PRIME } = Point.CURVE()
const SIGN_BIT = 2n ** 255n

const bytesOf = (number) => Buffer.from(number.toString(16).padStart(64, '0'), 'hex').reverse()
const numberOf = (bytes) => BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`)
const times = (point, count) => Array(count).fill(point).reduce((sum, each) => sum.add(each), Point.ZERO)
const challengeOf = (...parts) => numberOf(createHash('sha512').update(Buffer.concat(parts)).digest()) % ORDER

const ORDER_8 = Point.fromBytes(Buffer.from('26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05', 'hex'))
const TORSION = Array.from({ length: 8 }, (_, i) => times(ORDER_8, i))

/** Every spelling of a point of small order: with either sign bit, and with y + p where that fits. */
const SMALL = [...new Set(TORSION.map((point) => numberOf(point.toBytes()) % SIGN_BIT))]
  .flatMap((y) => y + PRIME < SIGN_BIT ? [y, y + PRIME] : [y])
  .flatMap((y) => [bytesOf(y), bytesOf(y + SIGN_BIT)])

const SECRET = 12345678901234567890123456789n
const NONCE = 98765432109876543210987654321n
const withTorsion = (scalar, i) => Buffer.from(Point.BASE.multiply(scalar).add(TORSION[i]).toBytes())

/** Signs as usual, but with the points as given. `excess` is added to the finished scalar. */
function signed(name, message, [secret, publicKey], [nonce, commitment], excess = 0n) {
  const scalar = (nonce + challengeOf(commitment, publicKey, Buffer.from(message)) * secret) % ORDER + excess
  const signature = Buffer.concat([commitment, bytesOf(scalar)])
  return { name, message, publicKey: publicKey.toString('base64'), signature: signature.toString('base64') }
}

const key = (torsion = 0) => [SECRET, withTorsion(SECRET, torsion)]
const nonce = (torsion = 0) => [NONCE, withTorsion(NONCE, torsion)]
/** With several messages, the small-order parts cancel for some and not for others. */
const MESSAGES = [...'abcdefgh']

export const EDGE_SIGNATURES = MESSAGES.flatMap((message) => [
  signed('honest', message, key(), nonce()),
  ...[1n, 2n, 8n, 15n].map((count) => signed('S is not reduced', message, key(), nonce(), count * ORDER)),
  ...SMALL.flatMap((small) => [
    signed('a key of small order', message, [0n, small], nonce()),
    signed('R of small order', message, key(), [0n, small]),
    signed('R of small order, and a mixed key', message, key(1), [0n, small]),
    signed('both of small order', message, [0n, small], [0n, small])
  ]),
  ...[1, 2, 4].flatMap((torsion) => [
    signed('a key of mixed order', message, key(torsion), nonce()),
    signed('R of mixed order', message, key(), nonce(torsion)),
    signed('both of mixed order', message, key(torsion), nonce(8 - torsion))
  ])
])

/** Small, mixed, unreduced and off the curve, among good ones. */
export const EDGE_KEYS = [
  ...SMALL,
  ...TORSION.map((_, i) => withTorsion(SECRET, i)),
  ...Array.from({ length: 19 }, (_, y) => [bytesOf(BigInt(y)), bytesOf(BigInt(y) + PRIME)]).flat(),
  ...Array.from({ length: 100 }, (_, i) => createHash('sha256').update(String(i)).digest())
].map((bytes) => bytes.toString('base64'))

export const MIXED_KEY = withTorsion(SECRET, 1).toString('base64')

/** The kinds of case in which these verdicts on `EDGE_SIGNATURES` are not libsodium's. */
export function disagreements(verdicts) {
  const differing = EDGE_SIGNATURES.filter(({ message, signature, publicKey }, i) =>
    verdicts[i] !== sodium.crypto_sign_verify_detached(Buffer.from(signature, 'base64'), message,
      Buffer.from(publicKey, 'base64')))
  return [...new Set(differing.map(({ name }) => name))]
}
