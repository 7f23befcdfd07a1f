// Stretches of names, in the order in which JavaScript sorts strings.

/** From `from` up to, but not with, `to`. With no `to` it has no end. */
export interface Span {
  from: string
  to: string | undefined
}

export const ALL_NAMES: Span = { from: '', to: undefined }

export function isIn({ from, to }: Span, name: string): boolean {
  return name >= from && (to === undefined || name < to)
}

export function startingWith(prefix: string): Span {
  let end = prefix.length
  while (prefix[end - 1] === '\uffff') end--
  const to = end > 0 ? prefix.slice(0, end - 1) + String.fromCharCode(prefix.charCodeAt(end - 1) + 1) : undefined
  return { from: prefix, to }
}

/** The part of the span that a walk in this direction has yet to reach when it leaves `name`. */
export function beyond(span: Span, name: string, reverse: boolean): Span {
  return reverse ? below(span, name) : notBelow(span, `${name}\0`)
}

/** The rest of it, with `name`. */
export function upTo(span: Span, name: string, reverse: boolean): Span {
  return reverse ? notBelow(span, name) : below(span, `${name}\0`)
}

/** Spans that touch become one. */
export function withSpan(spans: readonly Span[], added: Span): Span[] {
  const endsBefore = (a: Span, b: Span) => a.to !== undefined && a.to < b.from
  const apart = spans.filter((span) => endsBefore(span, added) || endsBefore(added, span))
  const joined = spans.filter((span) => !apart.includes(span)).reduce((a, b) => ({
    from: a.from < b.from ? a.from : b.from,
    to: a.to === undefined || b.to === undefined ? undefined : a.to > b.to ? a.to : b.to
  }), added)
  return [...apart, joined]
}

/** The items of a sorted list that lie in the span. */
export function* itemsIn<T extends { name: string }>(sorted: readonly T[], span: Span, reverse: boolean): Generator<T> {
  const start = placeOf(sorted, span.from)
  const end = span.to === undefined ? sorted.length : placeOf(sorted, span.to)
  for (let i = start; i < end; i++) yield sorted[reverse ? start + end - 1 - i : i] as T
}

export function byName(a: { name: string }, b: { name: string }): number {
  return a.name < b.name ? -1 : 1
}

function below({ from, to }: Span, name: string): Span {
  return { from, to: to !== undefined && to < name ? to : name }
}

function notBelow({ from, to }: Span, name: string): Span {
  return { from: from > name ? from : name, to }
}

/** How many of the items come before the name. */
function placeOf(sorted: readonly { name: string }[], name: string): number {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if ((sorted[middle] as { name: string }).name < name) low = middle + 1
    else high = middle
  }
  return low
}
