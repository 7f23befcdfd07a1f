// Just enough XML for listings. Workers have no DOMParser, and every name that counts is hex.

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

/** The text of each element of this name that has no children, under any namespace prefix. */
export function textsOf(xml: string, element: string): string[] {
  return [...xml.matchAll(new RegExp(`<(?:[\\w.-]+:)?${element}(?:\\s[^<>]*)?>([^<]*)</`, 'g'))]
    .map(([, text = '']) => text.trim().replace(/&(\w+);/g, (whole, name: string) => ENTITIES[name] ?? whole))
}

/** Whether the root element is this one, and was not cut off. */
export function isWhole(xml: string, root: string): boolean {
  const end = xml.trimEnd().slice(-200)
  return new RegExp(`</(?:[\\w.-]+:)?${root}>$|<(?:[\\w.-]+:)?${root}\\b[^<>]*/>$`).test(end)
}
