import test from 'tape'
import { MARKUP, downloaded, inspect, message, outcome, picture, press, signUp, visitor } from './support.js'

async function write(page, title, text) {
  await page.fill('#editor [name=title]', title)
  await page.fill('#editor [name=text]', text)
  return outcome(page, 'Save')
}

test('notes: sign up by keyboard, write, lock, back up and restore', async (t) => {
  const page = await visitor(t)
  await page.waitForSelector('#lock-screen:visible')
  await inspect(t, page, 'lock-screen')
  await page.focus('#unlock')
  await page.keyboard.press('Tab')
  await page.keyboard.type(MARKUP)
  await page.keyboard.press('Enter')
  await page.waitForSelector('#words li')
  const words = await page.locator('#words li').allTextContents()
  t.equal(words.length, 24, 'the recovery sheet comes right after sign-up')
  await inspect(t, page, 'sheet')
  await page.emulateMedia({ media: 'print' })
  t.deepEqual([await page.isVisible('#words'), await page.isVisible('nav'), await page.isVisible('#print')], [true, false, false], 'and prints alone')
  await picture(page, 'sheet-print')
  await page.emulateMedia({ media: 'screen' })
  await page.keyboard.press('Escape')

  t.equal(await write(page, MARKUP, 'a secret'), 'Saved.')
  t.deepEqual([await page.textContent('#who'), await page.textContent('#notes')], [MARKUP, MARKUP])
  t.match(await page.textContent('#persistence'), /This browser/)
  await inspect(t, page, 'notes')
  const backup = await downloaded(page, 'Download a backup')

  await page.reload()
  await press(page, MARKUP)
  await page.waitForSelector('#sharing:visible')
  await press(page, 'Lock')
  await page.waitForSelector('#lock-screen:visible')
  t.deepEqual([await page.inputValue('#editor [name=text]'), await page.textContent('#notes'), await page.textContent('#words')], ['', '', ''], 'a lock empties the page')
  await press(page, `Continue as ${MARKUP}`)
  await press(page, MARKUP)
  t.equal(await outcome(page, 'Delete'), 'Deleted.')
  await press(page, 'Lock')
  await page.evaluate(() => { sessionStorage.autofill = 1 })
  await page.reload()
  await page.waitForSelector('#no-notes:visible')
  t.pass('autofill unlocks')

  const blank = await visitor(t)
  t.match(await outcome(blank, 'Unlock with a passkey'), /^No passkey was used/)
  await blank.getByText('Recover from a phrase').click()
  await blank.fill('[name=phrase]', words.with(2, 'recieve').join(' '))
  t.match(await outcome(blank, 'Recover'), /^Word 3 .* Did you mean receive/)
  await inspect(t, blank, 'recover')
  await blank.fill('[name=phrase]', words.map((word, i) => `${i + 1}. ${word}`).join('\n'))
  t.match(await outcome(blank, 'Recover'), /^Recovered/)
  await blank.waitForSelector('#persistence:not(:empty)')
  await blank.setInputFiles('#import', { ...backup, buffer: backup.buffer.subarray(0, -1) })
  await blank.getByText('Nothing was restored').waitFor()
  await blank.setInputFiles('#import', backup)
  t.equal(await message(blank), 'Restored.')
  await press(blank, MARKUP)
  await blank.waitForSelector('#sharing:visible')
  t.equal(await blank.inputValue('#editor [name=text]'), 'a secret')
})

test('notes: share, edit and revoke', async (t) => {
  const [alice, bob] = [await visitor(t), await visitor(t)]
  await signUp(alice, 'Alice')
  const { publicKey } = await signUp(bob, 'Bob')
  for (const [title, text] of [['Door codes', '1234'], ['Reading list', 'Middlemarch'], ['Trip to Lisbon', 'Train leaves at 9:10.\nBook a table for Friday.']]) {
    await press(alice, 'New note')
    await alice.waitForSelector('#editor [name=title]:focus')
    await write(alice, title, text)
  }
  const share = async (role) => {
    await alice.fill('#share [name=key]', publicKey)
    await alice.selectOption('#share select', role)
    t.match(await outcome(alice, 'Share'), /^Shared/)
  }
  const outgoing = (page) => page.inputValue('#outgoing textarea')
  const receive = async (page, text) => {
    await page.fill('#receive textarea', text)
    return outcome(page, 'Open')
  }
  for (const page of [alice, bob]) await page.getByText('Open a shared note').click()

  await share('read')
  const first = await outgoing(alice)
  await bob.setInputFiles('#receive [name=file]', await downloaded(alice, 'Download as a file'))
  t.equal(await outcome(bob, 'Open'), 'Opened.')
  t.deepEqual([await bob.inputValue('#editor [name=title]'), await bob.isEditable('#editor [name=text]'), await bob.isVisible('#share')], ['Trip to Lisbon', false, false])

  await share('write')
  await receive(bob, await outgoing(alice))
  await write(bob, 'Trip to Lisbon', 'Train leaves at 9:10.\nTable booked for Friday at 8.')
  t.equal(await receive(alice, await outgoing(bob)), 'Opened.')
  t.match(await alice.inputValue('#editor [name=text]'), /Table booked/)
  await alice.getByText('Open a shared note').click()
  await inspect(t, alice, 'sharing')
  t.match(await receive(bob, first), /it is older/)
  t.match(await receive(bob, first.slice(0, 99)), /isn't a shared note/)

  const backup = await downloaded(alice, 'Download a backup')
  await alice.fill('#editor [name=text]', 'Without Bob')
  t.match(await outcome(alice, 'Revoke'), /^Revoked/)
  await alice.setInputFiles('#import', backup)
  await alice.getByText('Restored.').waitFor()
  t.deepEqual([await alice.inputValue('#editor [name=text]'), await alice.locator('#members li').count()], ['Without Bob', 1], 'typing is kept, and a backup undoes no revocation')
  t.match(await receive(bob, await outgoing(alice)), /no longer shared/)
  t.match(await bob.inputValue('#editor [name=text]'), /Table booked/)
})
