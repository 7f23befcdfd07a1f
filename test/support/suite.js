// `npm test` runs the quick suite, and `npm run test:full` sets FULL.
import { findProgram } from '../../scripts/setup.js'

export const isFull = Boolean(process.env.FULL)
export const LEFT_FOR_FULL = 'left for npm run test:full'

/** Options for a test of the full suite alone, which may need programs other than Chromium. */
export function needs(...programs) {
  const missing = programs.filter((program) => !findProgram(program))
  return { skip: isFull ? missing.length > 0 && `no ${missing.join(' or ')}` : LEFT_FOR_FULL }
}

/** How many seeds a simulation runs. */
export const seeds = (quick, full) => Number(process.env.HISTORIES ?? (isFull ? full : quick))
