// Prints the benchmark's tables as Markdown.
import { median } from './page/measure.js'

/** How often each part runs. A row gives the median of the runs, and their spread. */
export const RUNS = Number(process.env.RUNS ?? 3)

export const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 4 })
export const row = (...cells) => console.log(`| ${cells.join(' | ')} |`)
export const heading = (...cells) => console.log(`\n| ${cells.join(' | ')} |\n${'|---'.repeat(cells.length)}|`)

/**
 * Runs `measure`, which gives a list of results, and gives for each place in that list its results from all the runs.
 */
export async function repeated(measure) {
  const runs = []
  for (let run = 0; run < RUNS; run++) runs.push(await measure())
  return runs[0].map((_, i) => runs.map((results) => results[i]))
}

/** As in "1.5 (1.4–1.7)". */
export function withSpread(values, write = figure) {
  const [low, high] = [Math.min(...values), Math.max(...values)].map((value) => write(value))
  return low === high ? low : `${write(median(values))} (${low}–${high})`
}

/**
 * `measure` gives rows of `[work, peer, ours, theirs, floor]`. `floor` is the time of the bare dependency,
 * which bounds what any library on it can reach.
 */
export async function versus(measure, unit = 'ms') {
  for (const runs of await repeated(measure)) {
    const [[work, peer, , , hasFloor]] = runs
    const typical = (column) => `${figure(median(runs.map((run) => run[column])))} ${unit}`
    const ratios = (column) => runs.map((run) => run[3] / run[column])
    const twoPlaces = (value) => value.toFixed(2)
    row(`${work}, against ${peer}`, typical(2), typical(3), withSpread(ratios(2), twoPlaces), hasFloor
      ? twoPlaces(median(ratios(4)))
      : '')
  }
}
