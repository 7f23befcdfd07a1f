// The library as it was released, built from the repository's history.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/setup.js'
import { bundle } from '../../scripts/site.js'

const RELEASE = '3649f60'

const inHistory = spawnSync('git', ['cat-file', '-e', `${RELEASE}:src`], { cwd: root }).status === 0
export const needsRelease = { skip: !inHistory && `no commit ${RELEASE} in this clone` }

/** One ES module with everything in it. The test site has it at /released.js. */
export async function releasedModule() {
  if (!inHistory) return ''
  mkdirSync(join(root, '.scratch'), { recursive: true })
  const folder = mkdtempSync(join(root, '.scratch/released-'))
  try {
    execFileSync('tar', ['-x', '-C', folder], {
      input: execFileSync('git', ['archive', RELEASE, 'src'], { cwd: root })
    })
    return (await bundle({ released: join(folder, 'src/index.ts') }, { splitting: false })).get('/released.js')
  } finally {
    rmSync(folder, { recursive: true })
  }
}
