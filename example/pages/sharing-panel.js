// What the notes page shows of sharing: the members, invitations, and news from the mailboxes.
import { documentMembers, fingerprint, openStore } from 'passkey-vault'
import { session } from '../common/session.js'
import { $, action, button, complain, element, say } from '../common/ui.js'
import { entriesOf } from './notebook.js'
import { accept, closeMailboxes, exchange, invitationIn, retireOwnedNotes } from './sharing.js'

const ROLE_NAMES = { read: 'reader', write: 'writer', admin: 'admin', owner: 'owner' }
const INTERVAL = 1500
let invitation

/**
 * Runs until the function that it gives is called. It has a handle of its own, as `session.store()` would keep the
 * session awake.
 */
export function startExchange(report) {
  const { keys, formerKeys } = session
  const opening = openStore(keys, 'notes')
  let isRunning = true

  async function run() {
    const store = await opening
    while (isRunning) {
      const round = retireOwnedNotes(store, session.getState().unconfirmed ? [] : formerKeys)
        .then(() => exchange(store, keys, report))
      await round.catch((error) => !isRunning || error.code === 'REMOTE' || complain(error))
      await new Promise((resolve) => setTimeout(resolve, INTERVAL))
    }
  }

  run().catch((error) => isRunning && complain(error))
  showInvitation()
  return () => {
    isRunning = false
    closeMailboxes()
  }
}

/** Gives a function that draws them, so that the caller can check first that they are still wanted. */
export async function prepareMembers(store, view, onRevoke) {
  const { doc, role } = view ?? {}
  const mayManage = !doc || role === 'owner'
  const contacts = new Map(await entriesOf(store, 'contact'))
  const members = doc ? await documentMembers(doc) : []
  const waiting = (await entriesOf(store, 'invitation')).filter(([, { id }]) => id === doc?.id)

  function memberRow(member) {
    const isSelf = member.publicKey === session.getState().publicKey
    const name = isSelf ? 'You' : contacts.get(`contact/${member.publicKey}`)
    const rename = async () => {
      const given = prompt('What do you call this person?', name ?? '')?.trim()
      if (given) await store.set(`contact/${member.publicKey}`, given)
    }
    return element('li', {},
      element('div', {},
        element('strong', {}, name ?? 'No name yet'), `, ${ROLE_NAMES[member.role]}`,
        element('small', { className: 'fingerprint', translate: false }, fingerprint(member.publicKey))),
      element('div', { className: 'row' }, isSelf ? '' : button('Rename', rename),
        mayManage && !isSelf ? button('Remove', () => onRevoke(member)) : ''))
  }

  const invitedRow = ([name, { contact }]) => element('li', {},
    element('div', {}, element('strong', {}, contact), ', invited'), button('Withdraw', () => store.delete(name)))

  return () => {
    $('#sharing').hidden = !view
    $('#role').textContent = role ? `Your role: ${ROLE_NAMES[role]}.` : ''
    $('#share').hidden = !mayManage
    $('#invitation').hidden = waiting.length === 0 || !$('#invitation-link').value ||
      $('#invitation-link').dataset.note !== view.name
    $('#members').replaceChildren(...members.map(memberRow), ...waiting.map(invitedRow))
  }
}

function showInvitation() {
  $('#invited').hidden = !invitation
  if (invitation && session.getState().status === 'unlocked') {
    $('#invited .fingerprint').textContent = fingerprint(invitation.owner)
  }
}

function readAddress() {
  try {
    invitation = invitationIn(location.hash) ?? invitation
  } catch (error) {
    complain(error)
  }
  if (location.hash.startsWith('#note=')) history.replaceState(null, '', location.pathname)
  showInvitation()
}

addEventListener('hashchange', readAddress)
readAddress()

$('#invited').onsubmit = action(async ({ contact }) => {
  await accept(await session.store('notes'), invitation, contact.value)
  invitation = undefined
  showInvitation()
  say(`The note will appear here once ${contact.value} has the app open.`)
})
