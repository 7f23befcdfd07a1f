const warned = /* @__PURE__ */ new Set<string>()

/** For what is probably a mistake, but can't be refused, as programs that work today do it. */
export function warnOnce(message: string): void {
  if (warned.has(message)) return
  warned.add(message)
  console.warn(`passkey-vault: ${message}`)
}
