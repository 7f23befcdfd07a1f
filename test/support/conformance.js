// What every remote must do. It runs in Node and in a page, and gives each check's name and whether it held.

export async function conformance(remote, many = 30) {
  const hex = (length) =>
    Array.from(crypto.getRandomValues(new Uint8Array(length)), (byte) => byte.toString(16).padStart(2, '0')).join('')
  const same = (a, b) => Object.prototype.toString.call(a) === '[object Uint8Array]' && a.length === b.length &&
    a.every((byte, i) => byte === b[i])
  const codeOf = (promise) => promise.then(() => 'no error', ({ code }) => code)
  const [space, other, crowded, name] = [hex(32), hex(32), hex(32), hex(32)]
  const large = Uint8Array.from({ length: 499_712 }, (_, i) => i ^ (i >> 8))
  const page = new TextEncoder().encode('<!doctype html><html></html>')
  const names = Array.from({ length: many }, () => hex(33))
  const checks = {
    'an unknown space is empty': async () => (await remote.list(space)).length === 0,
    'an unknown object is undefined': async () => await remote.get(space, name) === undefined,
    'deleting from an unknown space is no error': async () => await remote.delete(space, name) === undefined,
    'an object comes back': async () =>
      await remote.put(space, name, large) === undefined && same(await remote.get(space, name), large),
    'it is listed': async () => String(await remote.list(space)) === name,
    'spaces are apart': async () =>
      (await remote.list(other)).length === 0 && await remote.get(other, name) === undefined,
    'a put replaces, and no cache hides it': async () =>
      await remote.put(space, name, page) ?? same(await remote.get(space, name), page),
    'a view is sent without its buffer': async () =>
      await remote.put(space, '0a', large.subarray(5, 9)) ?? same(await remote.get(space, '0a'), large.slice(5, 9)),
    'an object may be empty': async () =>
      await remote.put(space, '0', new Uint8Array()) ?? same(await remote.get(space, '0'), []),
    async 'a deleted object is gone, also twice'() {
      for (let i = 0; i < 2; i++) await remote.delete(space, name)
      return await remote.get(space, name) === undefined && String((await remote.list(space)).sort()) === '0,0a'
    },
    async [`${many} objects, put at once into a new space, are all listed`]() {
      for (let at = 0; at < many; at += 15) {
        await Promise.all(names.slice(at, at + 15).map((one) => remote.put(crowded, one, page)))
      }
      return String((await remote.list(crowded)).sort()) === String(names.sort())
    },
    async 'only hex gets through'() {
      const tricks = ['..', '../' + other, '%2e%2e', 'AB', 'ab/cd', 'ab\n', '', null, 'a'.repeat(129)]
      const calls = tricks.flatMap((bad) =>
        [remote.list(bad), remote.get(space, bad), remote.put(bad, name, page), remote.delete(space, bad)])
      return (await Promise.all(calls.map(codeOf))).every((code) => code === 'INVALID_INPUT')
    },
    'a signal cancels': async () =>
      await codeOf(remote.put(other, name, page, { signal: AbortSignal.abort() })) === 'ABORTED'
  }
  const results = []
  for (const [what, check] of Object.entries(checks)) results.push([what, await check().catch(String)])
  return results
}
