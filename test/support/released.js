// The library as it was released, built from the repository's history.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/setup.js'
import { bundle } from '../../scripts/site.js'

export const RELEASES = ['3649f60', '60a268d']

const isInHistory = (commit) => spawnSync('git', ['cat-file', '-e', `${commit}:src`], { cwd: root }).status === 0
export const needsRelease = { skip: !RELEASES.every(isInHistory) && 'no earlier releases in this clone' }

/** Runs `work` with a folder that has the source and the docs of a commit. */
export async function withRelease(commit, work) {
  mkdirSync(join(root, '.scratch'), { recursive: true })
  const folder = mkdtempSync(join(root, '.scratch/released-'))
  try {
    const input = execFileSync('git', [
      'archive', commit, 'src', 'docs', 'README.md'
    ], { cwd: root, maxBuffer: 2 ** 26 })
    execFileSync('tar', ['-x', '-C', folder], { input })
    return await work(folder)
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** A release as one ES module. The test site has the first at /released.js. */
export async function releasedModule(commit = RELEASES[0]) {
  if (needsRelease.skip) return ''
  return withRelease(commit, async (folder) => {
    return (await bundle({ released: join(folder, 'src/index.ts') }, { splitting: false })).get('/released.js')
  })
}
