import { addPasskey, createSession, localIdentities, openStore, pushLocalIdentity, signData } from 'passkey-vault'
import { ceremony, protectionOf } from '../common/passkeys.js'
import { $, action, element, say } from '../common/ui.js'
import { bindingMessage } from './binding.js'

const session = createSession(ceremony)
let store

async function request(method, path, body, headers) {
  const response = await fetch(`/api${path}`, { method, body, headers })
  if (!response.ok) throw Object.assign(new Error((await response.json()).error), { status: response.status })
  return response
}

async function api(method, path, body) {
  return (await request(method, path, JSON.stringify(body), { 'content-type': 'application/json' })).json()
}

const onRegistration = (registration) => api('POST', '/register', registration)

async function onAuthentication(assertion) {
  const { identity } = await api('POST', '/sign-in', assertion)
  // A wrapped passkey can't unlock without this. The others can, so a bad record must not stop them.
  if (identity) await pushLocalIdentity(identity.localID, identity.record).catch(console.error)
}

async function enter() {
  const account = await api('GET', '/me')
  const { publicKey } = session.getState()
  if (account.publicKey !== publicKey) {
    const { challenge } = await api('POST', '/key/options')
    await api('PUT', '/key', { publicKey, signature: await signData(bindingMessage(location.origin, account.id, challenge), session.keys) })
  }
  $('#who').textContent = account.username
  store = await openStore(session.keys, 'synced notes')
  await uploadRecord()
  await sync()
}

async function uploadRecord() {
  const { localID } = session.getState()
  await api('PUT', '/record', { localID, record: (await localIdentities())[localID] })
}

/** Notes are only ever added, each under a new name, so merging loses none. */
async function sync(triesLeft = 3) {
  const response = await request('GET', '/backup')
  if (response.status === 200) await store.import(await response.blob())
  $('#notes').replaceChildren(...(await store.entries()).map(([, text]) => element('li', {}, text)))
  await request('PUT', '/backup', await store.export(), { 'if-match': response.headers.get('etag') }).catch((error) => {
    if (error.status !== 412 || triesLeft === 1) throw error
    return sync(triesLeft - 1)
  })
}

session.subscribe(({ status }) => {
  $('#signed-in').hidden = status !== 'unlocked'
  $('#signed-out').hidden = status === 'unlocked' || status === 'loading'
  if (status !== 'unlocked') $('#notes').replaceChildren()
})

$('#register').onsubmit = action(async (fields) => {
  const publicKey = await api('POST', '/register/options', { username: fields.username.value })
  await session.create({ publicKey, onRegistration, ...protectionOf(fields) })
  await enter()
  say('Registered.')
})

$('#sign-in').onclick = action(async () => {
  await session.unlock({ publicKey: await api('POST', '/sign-in/options'), onAuthentication })
  await enter()
  say('Signed in.')
})

$('#add').onsubmit = action(async (fields) => {
  const publicKey = await api('POST', '/passkeys/options')
  await addPasskey(session.getState().localID, session.keys, { ...ceremony, publicKey, onRegistration, ...protectionOf(fields) })
  await uploadRecord()
  say('Passkey added.')
})

$('#write').onsubmit = action(async ({ text }) => {
  await store.set(`${new Date().toISOString()} ${crypto.randomUUID()}`, text.value)
  text.value = ''
  await sync()
  say('Saved and synced.')
})

$('#sign-out').onclick = action(async () => {
  await session.lock()
  await api('POST', '/sign-out')
  say('Signed out.')
})
