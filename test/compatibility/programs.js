// Programs that use only what an earlier release had. Each names its calls, and `call` notes what they give.
import { AUTOCORRECTIONS, SURROUNDINGS, TRANSPORTS } from '../pasted/carriers.js'

const JUNK = [undefined, null, true, -1, '', 'junk', '\ud800', [], {}, new Uint8Array(3), new Uint8Array(32).fill(5)]
const VALUES = [
  0, -0, 1.5, '', 'text', '"quoted"', '123', '\ufeff', 'é🙂', null, true, [1, [2]], { a: { b: [] } }, NaN, undefined,
  new Uint8Array([0, 255]), new Date(5), new Map([[1, 2]]), new Set([1]), 10n, { a: undefined }, () => {}
]
const FORMATS = ['base64', 'hex', 'raw', 'jwk', 'pem', 'did', 'ssh', 'age']
const keysOf = (vault, fill) => vault.deriveLockKey(new Uint8Array(32).fill(fill))

async function collect(stream) {
  const pieces = []
  for await (const piece of await stream) pieces.push(piece)
  return Buffer.concat(pieces)
}

/** `samples` were made by the earlier release. */
async function pastedText({ vault, call, samples }) {
  const keys = await keysOf(vault, 1)
  const readers = {
    key: async (text) => vault.stringify(await vault.importPublicKey(text)),
    phrase: async (text) => vault.stringify(await vault.fromRecoveryPhrase(text)),
    box: (text) => vault.decrypt(text, keys),
    signature: (text) => vault.verify('signed', text, keys)
  }
  const carriers = Object.entries({
    ...SURROUNDINGS,
    ...TRANSPORTS,
    ...AUTOCORRECTIONS,
    'a comment': (text) => `${text} deploy-key-prod-eu-west-1a`,
    'a meeting': (text) => `${text}\nhttps://meet.example/j/1?pwd=Zk9xT2dIa1ZxQm5Wc3d0`,
    cut: (text) => text.slice(0, -9),
    twice: (text) => `${text}\n\n${text}`
  })
  for (const [kind, form, text] of samples) {
    for (const [how, carry] of carriers) await call(`pasted ${form}, ${how}`, () => readers[kind](carry(text)))
  }
}

export async function samplesOf(vault) {
  const keys = await keysOf(vault, 1)
  const phrase = vault.toRecoveryPhrase(keys)
  return [
    ...['base64', 'pem', 'did', 'ssh'].map((format) => ['key', format, vault.exportPublicKey(keys, format)]),
    ['phrase', 'phrase', phrase],
    ['phrase', 'numbered phrase', phrase.split(' ').map((word, i) => `${i + 1}. ${word}`).join('\n')],
    ['box', 'box', 'ynYkNyXtTua+ifaI69Lq2m/C9Aj6CYc0si/ZICPBiQpm42GLofNCtC33Svl2RYcuzElTNJNLyw=='],
    ['signature', 'signature', await vault.signData('signed', keys)]
  ]
}

async function keysAndMessages({ vault, call, names }) {
  const [keys, other] = [await keysOf(vault, 1), await keysOf(vault, 2)]
  for (const format of FORMATS) await call(`exportPublicKey ${format}`, () => vault.exportPublicKey(keys, format))
  for (const [i, value] of VALUES.entries()) {
    for (const options of [undefined, { parseJSON: false }, { outputFormat: 'raw' }]) {
      await call(`encrypt value ${i} ${JSON.stringify(options)}`, () =>
        vault.decrypt(vault.encrypt(value, keys), keys, options))
    }
    await call(`signData value ${i}`, () => vault.signData(value, keys))
  }
  for (const length of [0, 1, 65_536, 65_537]) {
    for (const [who, reader] of Object.entries({ keys, other })) {
      const file = () => collect(vault.encryptFile(new Uint8Array(length).fill(3), keys))
      await call(`decryptFile of ${length} with ${who}`, async () => collect(vault.decryptFile(await file(), reader)))
    }
  }
  for (const text of ['passkey-vault/v10', 'passkey-vault/v1', 'passkey-vault/v1/share', '["passkey-vault/v1/x"]']) {
    await call(`signData of ${text}`, () => vault.signData(text, keys))
  }
  await call('decrypt with other keys', () => vault.decrypt(vault.encrypt(1, keys), other))
  const pure = names.filter((name) =>
    /^(to|from|export|import|stringify|verify|decrypt$|read|fingerprint|document)/.test(name))
  for (const name of pure.filter((one) => !['toCryptoKeys', 'ready'].includes(one))) {
    for (const [i, first] of [keys, vault.stringify(keys), ...JUNK].entries()) {
      for (const [j, second] of [keys, ...JUNK.slice(0, 6)].entries()) {
        await call(`${name} ${i} ${j}`, () => vault[name](first, second))
      }
    }
  }
}

async function shares({ vault, call }) {
  const [owner, newcomer, ...trustees] = await Promise.all([1, 2, 3, 4, 5].map((fill) => keysOf(vault, fill)))
  for (const threshold of [0, 1, 2, 3, 4]) {
    for (const count of [0, 1, 2, 3]) {
      await call(`${count} shares of ${threshold}`, async () => {
        const held = await vault.splitKey(owner, { trustees, threshold })
        const released = await Promise.all(held.slice(0, count).map((share, i) =>
          vault.releaseShare(share, trustees[i], newcomer)))
        return vault.stringify(await vault.combineShares(released, newcomer))
      })
    }
  }
}

async function documents({ vault, call, random }) {
  const people = await Promise.all([1, 2, 3, 4].map((fill) => keysOf(vault, fill)))
  let doc = await vault.createDocument(0, people[0])
  for (let step = 0; step < 120; step++) {
    const [actor, member] = [random.pick([people[0], ...people]), random.pick(people)]
    const role = random.pick(['read', 'write', 'admin', 'owner'])
    const [name, change] = random.pick(Object.entries({
      grant: () => vault.grant(doc, member, role, actor),
      revoke: () => vault.revoke(doc, member, actor),
      update: () => vault.updateDocument(doc, step, actor)
    }))
    await call(`document ${step}, ${name}`, async () => (doc = await vault.acceptDocument(doc, await change())).version)
    await call(`document ${step}, read`, () => vault.readDocument(doc, member))
  }
}

async function stores({ vault, call, random, names }) {
  const remote = names.includes('httpRemote') ? vault.memoryRemote() : undefined
  for (const [kind, options] of Object.entries({
    local: {}, ...(remote && { synced: { remote, interval: Infinity } })
  })) {
    const keys = await keysOf(vault, 1)
    const opened = [await vault.openStore(keys, kind, options), await vault.openStore(keys, kind, options)]
    let backup = await opened[0].export()
    for (let step = 0; step < 300; step++) {
      const [store, name, value] = [random.pick(opened), random.pick(['a', 'b', 'c', '', 1]), random.pick(VALUES)]
      const [method, action] = random.pick(Object.entries({
        set: () => store.get(name).then(() => store.set(name, value)),
        setMany: () => store.getMany([name, 'b']).then(() => store.setMany([[name, value], ['b', step]])),
        update: () => store.update(name, (old) => [old === undefined, step]),
        delete: () => store.get(name).then(() => store.delete(name)),
        get: () => store.get(name),
        has: () => store.has(name),
        keys: store.keys,
        entries: store.entries,
        clear: () => step % 4 ? store.conflicts && remote && store.conflicts() : store.clear(),
        export: async () => (backup = await store.export()).size > 0,
        import: () => store.import(backup, { overwrite: true }),
        sync: () => remote && store.sync()
      }))
      await call(`${kind} store ${step}, ${method}`, action)
    }
  }
}

async function sessions({ vault, call, pause, faults, names }) {
  const summary = ({ status, error, identities, localID }) => {
    const passkeys =
      identities[localID]?.passkeys.map(({ protection, wrappedSeed }) => [protection, Boolean(wrappedSeed)])
    return { status, error: error?.code, username: identities[localID]?.username, passkeys }
  }
  for (const protection of [undefined, 'handle', 'prf']) {
    for (const fault of [undefined, 'no PRF', ...faults]) {
      const authenticator = () =>
        vault.createAuthenticator({ prf: fault !== 'no PRF', faults: faults.includes(fault) ? [fault] : [] })
      const session = vault.createSession({ credentials: authenticator(), protection, timeout: 5000 })
      const steps = {
        create: () => session.create({ username: 'alice' }),
        unlock: () => session.lock().then(() => session.unlock()),
        addPasskey: () => vault.addPasskey(session.getState().localID, session.keys, { credentials: authenticator() }),
        store: async () => (await vault.openStore(session.keys)).set('a', 1),
        recover: () => session.recover(vault.toRecoveryPhrase(session.keys), { credentials: authenticator() }),
        ...(names.includes('offerLink') && { rotate: () => session.rotate() })
      }
      for (const [name, step] of Object.entries(steps)) {
        await call(`session with ${protection} and ${fault}, ${name}`, async () => {
          await step()
          await pause()
          return summary(session.getState())
        })
      }
      session.dispose()
      await vault.storeLocalIdentities({})
    }
  }
}

/** Replacing the keys, and two Stores that write one name. */
async function devices({ vault, call, names }) {
  const remote = names.includes('httpRemote') ? vault.memoryRemote() : undefined
  const withFaults = (...faults) => ({ credentials: vault.createAuthenticator({ faults }) })
  for (const fault of remote ? ['null-handle', 'reencoded-handle', 'typed-arrays'] : []) {
    const session = vault.createSession({ remote, ...withFaults() })
    await call(`create before ${fault}`, () => session.create().then(({ status }) => status))
    const phrase = vault.toRecoveryPhrase(session.keys)
    await call(`rotate to ${fault}`, () =>
      session.rotate({ phrase, ...withFaults(fault) }).then(({ status }) => status))
    session.dispose()
  }
  for (const method of ['keys', 'entries', 'get', 'has', 'export', 'getMany']) {
    const keys = await keysOf(vault, 1)
    const open = () => vault.openStore(keys, method, { remote, interval: Infinity })
    const [ours, theirs] = [await open(), await open()]
    await call(`set after ${method}`, async () => {
      await ours[method](...{ get: ['a'], has: ['a'], getMany: [['a']] }[method] ?? [])
      await theirs.set('a', 'theirs').then(() => ours.set('a', 'ours'))
      return remote ? ours.conflicts() : ours.entries()
    })
  }
}

export const PROGRAMS = [devices, pastedText, keysAndMessages, shares, documents, stores, sessions]
