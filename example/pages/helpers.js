import {
  auth, create, decrypt, encrypt, getKeys, localIdentities, pushLocalIdentity, signData, stringify, verify, wipe
} from 'passkey-vault'
import { ceremony, protectionOf } from '../common/passkeys.js'
import { $, action, button, complain, element, say } from '../common/ui.js'

const sealing = $('#sealing').elements
const signing = $('#signing').elements
let unlocked

function keys() {
  if (!unlocked) throw new Error('Make an identity or unlock one first.')
  return unlocked
}

async function use({ localID, record }, newKeys) {
  if (unlocked) wipe(unlocked)
  unlocked = newKeys
  $('#public-key').value = stringify(unlocked)
  await pushLocalIdentity(localID, record)
  await showIdentities()
  say('Unlocked.')
}

async function unlock(localID) {
  const response = await auth(localID, ceremony)
  await use(response, getKeys(response))
}

async function showIdentities() {
  $('#identities').replaceChildren(...Object.entries(await localIdentities()).map(([localID, { username }]) =>
    element('li', {}, button(`Unlock ${username || localID}`, () => unlock(localID)))))
}

$('#create').onsubmit = action(async (fields) => {
  const made = await create({ ...ceremony, ...protectionOf(fields), username: fields.username.value })
  await use(made, made.keys)
})
$('#unlock').onclick = action(() => unlock())

sealing.encrypt.onclick = action(() => { sealing.box.value = encrypt(sealing.text.value, keys()) })
sealing.decrypt.onclick = action(() => {
  sealing.text.value = decrypt(sealing.box.value, keys(), { parseJSON: false })
})

signing.sign.onclick = action(async () => {
  signing.signature.value = await signData(signing.text.value, keys())
  signing.signer.value = stringify(keys())
})
signing.verify.onclick = action(async () => {
  if (!await verify(signing.text.value, signing.signature.value, { publicKey: signing.signer.value })) {
    throw new Error("The signature doesn't match.")
  }
  say('The signature is good.')
})

showIdentities().catch(complain)
