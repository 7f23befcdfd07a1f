import { readFileSync, readdirSync } from 'node:fs'

export const PAGES = ['README.md', ...readdirSync('docs').filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`)]

/** A page's code blocks. One whose first line is a comment with a file name has that `name`. */
export function snippetsOf(page) {
  return [...readFileSync(page, 'utf8').matchAll(/^```(\w+)\n([^]*?)^```/gm)]
    .map(([, language, code]) => ({ language, code, name: /^(?:\/\/|<!--) (\w+\.\w+)(?: -->)?\n/.exec(code)?.[1] }))
}
