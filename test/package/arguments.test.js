import { browserTest } from '../support/browser.js'

browserTest('every bad argument is a coded error', async (t, page) => {
  const { calls, uncoded, untried } = await page.evaluate(async () => {
    const [keys, friend] = [await kit.keys(1), await kit.keys(2)]
    const credentials = testing.createAuthenticator({ algorithm: 'Ed25519' })
    const { localID, record } = await vault.create(keys, { credentials })
    const doc = await vault.grant(await vault.createDocument(1, keys), friend, 'read', keys)
    const [share] = await vault.splitKey(keys, { trustees: [friend], threshold: 1 })
    const ceremony = {
      credentials,
      relyingPartyID: 'localhost',
      origin: location.origin,
      challenge: 'AAAA',
      timeout: 5000,
      signal: new AbortController().signal
    }
    const publicKey = {
      rp: { id: 'localhost', name: 'a' }, rpId: 'localhost', user: { name: 'a' }, challenge: 'AAAA', timeout: 5000,
      hints: [], extensions: {},
      pubKeyCredParams: [{ alg: -8 }], excludeCredentials: [{ id: 'AAAA' }], allowCredentials: [],
      authenticatorSelection: {}
    }
    const creation = {
      ...ceremony, publicKey, username: 'a', displayName: 'a', relyingPartyName: 'a', protection: 'prf',
      attachment: 'any', confirm: true
    }
    const http = { fetch() {}, headers: { a: 'b' } }
    const remote = testing.memoryRemote()
    const progress = { signal: ceremony.signal, onProgress() {} }

    /** Good arguments for each function. */
    const good = {
      acceptDocument: [doc, doc], addPasskey: [localID, keys, { ...ceremony, onRegistration() {} }],
      auth: [localID, { ...ceremony, publicKey, mediation: 'optional' }],
      combineShares: [[await vault.releaseShare(share, friend, keys)], keys, { owner: keys }], create: [keys, creation],
      createDocument: [1, keys, { roles: { a: { inherits: 'read' } } }],
      createSession: [{ lockAfter: 1, resume: 0, remote, activity: document }],
      decrypt: [vault.encrypt(1, keys), keys, { outputFormat: 'utf8', parseJSON: true }],
      decryptFile: [await kit.collect(vault.encryptFile('a', keys)), [keys], progress], deleteDocument: [doc, keys],
      deriveLockKey: [keys.publicKey],
      documentMembers: [doc], encrypt: [1, keys, { outputFormat: 'raw' }],
      encryptFile: ['a', [keys], { ...progress, armor: true }],
      exportAgeIdentity: [keys, { postQuantum: true }], exportPublicKey: [keys, 'age-pq'], fromBase64String: ['AAAA'],
      fromRecoveryPhrase: [vault.toRecoveryPhrase(keys)],
      getKeys: [{ response: { userHandle: new Uint8Array(34).fill(1) } }],
      grant: [doc, friend, 'read', keys, { expires: 2 ** 50 }], importPublicKey: [vault.exportPublicKey(keys, 'jwk')],
      importX25519Key: [keys.encPK],
      openStore: [keys, 'a', { onDamaged() {}, remote, interval: 1000, durability: 'strict' }], pushLocalIdentity:
        [localID, record], readDocument: [doc, keys], releaseShare: [share, friend, keys, { owner: keys }],
      fingerprint: [keys], joinLink: [`pv-link-1.${'a'.repeat(128)}`, { remote }],
      offerLink: [keys, { remote, signal: ceremony.signal }],
      signSuccession: [keys, friend], verifySuccession: [await vault.signSuccession(keys, friend), { from: keys }],
      can: [doc, friend, 'read'], mergeDocuments: [doc, doc, { adopt: keys }],
      rebaseDocument: [doc, doc, keys, { merge() {}, value: 1 }],
      httpRemote: ['/a', http], s3Remote: ['/a', { ...http, prefix: 'a' }], webdavRemote: ['/a', http],
      removeLocalIdentity: ['other'], removePasskey: [localID, 'AAAA', { deleteFromDevice: false, remote, keys }],
      revoke: [doc, friend, keys, { value: 1, cascade: true }], signData: ['a', keys, { outputFormat: 'raw' }],
      splitKey: [keys, { trustees: [friend], threshold: 1 }], storeLocalIdentities: [{ [localID]: record }],
      stringify: [keys], toBase64String: [keys.publicKey],
      toCryptoKeys: [keys], toRecoveryPhrase: [keys], updateDocument: [doc, 1, keys],
      verify: ['a', 'AAAA', { publicKey: 'AAAA' }], wipe: [await kit.keys(3)]
    }
    const detached = new Uint8Array(32)
    detached.buffer.transfer()
    const junk = [
      undefined, null, true, -1, NaN, 1n, '', 'junk', '\ud800', Symbol('s'), () => {}, [], [null], Array(2), {},
      Object.create(null), new Date(NaN), new Map(), new Uint8Array(3), detached, detached.buffer
    ]

    /** Each way to spoil one part of a value, down to `depth`. */
    function* spoilt(value, depth) {
      for (const [i, bad] of junk.entries()) yield [`junk ${i}`, bad]
      if (depth === 0 || value === credentials || ![Object, Array].includes(value?.constructor)) return
      for (const key of Object.keys(value)) {
        for (const [how, bad] of spoilt(value[key], depth - 1)) {
          yield [`${key} ${how}`, Array.isArray(value) ? value.with(key, bad) : { ...value, [key]: bad }]
        }
      }
    }

    // Stands in for the browser's prompt wherever `credentials` is spoilt.
    navigator.credentials.create = navigator.credentials.get = () =>
      Promise.reject(new DOMException('', 'NotAllowedError'))
    const uncoded = []
    let calls = 0
    for (const [name, args] of Object.entries(good)) {
      await vault.storeLocalIdentities({ [localID]: record })
      for (const i of args.keys()) {
        for (const [how, bad] of spoilt(args[i], 2)) {
          calls++
          const code = await kit.code(async () => {
            const result = await vault[name](...args.with(i, bad))
            if (result instanceof ReadableStream) await kit.collect(result)
            else if (name === 'offerLink') result.cancel()
            else if (name === 'openStore' || name === 'createSession') (result.close ?? result.dispose)()
          })
          if (code.startsWith('raw')) uncoded.push(`${name}, argument ${i}, ${how}: ${code}`)
        }
      }
    }
    return { calls, uncoded, untried: Object.keys(vault).filter((name) => !good[name]) }
  })
  t.deepEqual(untried, [
    'VaultError', 'capabilities', 'localIdentities', 'ready', 'supportsWebAuthn'
  ], 'all that take arguments are tried')
  t.deepEqual(uncoded, [], `in ${calls} calls`)
})
