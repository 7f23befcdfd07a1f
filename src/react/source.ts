import { useSyncExternalStore } from 'react'

export interface Source<State> {
  getState: () => State
  subscribe: (listener: () => void) => () => void
}

const subscribeToNothing = () => () => undefined

/** `loading` stands in while there is no source, on the server, and during hydration. */
export function useSource<State>(source: Source<State> | undefined, loading: State): State {
  const getLoading = () => loading
  return useSyncExternalStore(source?.subscribe ?? subscribeToNothing, source?.getState ?? getLoading, getLoading)
}
