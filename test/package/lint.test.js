// The project's own lint rules can fail.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { Linter } from 'eslint'
import test from 'tape'
import tseslint from 'typescript-eslint'
import config from '../../eslint.config.js'
import { rules } from '../../scripts/lint-rules.js'

const settings = Object.entries(Object.assign({}, ...config.map((part) => part.rules)))
  .filter(([name]) => /^own\//.test(name))

function complaintsAbout(file, addedLine) {
  const own = { plugins: { own: { rules } }, rules: Object.fromEntries(settings) }
  const options = { files: ['**/*.ts'], languageOptions: { parser: tseslint.parser }, ...own }
  return new Linter().verify(readFileSync(file, 'utf8') + addedLine, options, resolve(file)).map(({ ruleId }) => ruleId)
    .sort()
}

test('circles, imports that point up, and long lines', async (t) => {
  t.deepEqual(complaintsAbout('src/sync/pull.ts', ''), [])
  t.deepEqual(complaintsAbout('src/sync/pull.ts', "void import('./round.js')"), ['own/no-circle'])
  t.deepEqual(complaintsAbout('src/sync/pull.ts', "import type { Outcome } from './round.js'"), ['own/no-circle'])
  t.deepEqual(complaintsAbout('src/sync/pull.ts', "void import('../link/code.js')"), ['own/layers'])
  t.deepEqual(complaintsAbout('src/sync/pull.ts', `// ${'x'.repeat(118)}`), ['own/width'])
})
