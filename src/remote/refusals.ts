// Work that a remote has refused rests, and tries again once other work shows that the user has signed in.

export const resting = /* @__PURE__ */ new Set<() => void>()

/**
 * `wake` is called once a store that was refused, or that the app syncs, is let in. Returns the function that stops.
 */
export function onceLetIn(wake: () => void): () => void {
  resting.add(wake)
  return () => { resting.delete(wake) }
}
