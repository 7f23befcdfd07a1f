// Warnings that a reader must meet wherever the docs offer the risk.
import { readFileSync } from 'node:fs'
import test from 'tape'

const textOf = (file) => readFileSync(file, 'utf8').replace(/\s+/g, ' ')

test("each page that recommends 'prf' says that it may not survive a move", (t) => {
  for (const file of ['README.md', 'docs/guide.md', 'docs/security.md', 'example/common/protection.html']) {
    t.match(textOf(file), /another (passkey )?(provider|company)/, file)
  }
  t.end()
})

test('the docs say what a lock and a rotation leave behind', (t) => {
  t.match(textOf('docs/security.md'), /can't erase them from the disk/, 'resume')
  t.match(textOf('docs/security.md'), /Where it is the owner, it can't be revoked/, "a document's owner")
  t.match(textOf('docs/devices.md'), /With no remote, keep the old phrase/, 'former keys')
  t.end()
})
