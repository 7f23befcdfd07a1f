import { useMemo } from 'react'
import type { StoreRange } from '../store/range.js'
import type { Store } from '../store/types.js'
import type { ViewState } from '../store/view.js'
import { useSource, type Source } from './source.js'

const LOADING: ViewState<never> = { status: 'loading', entries: [], hasMore: false, conflicts: new Set(), error: null }

/** The range may be a new object at each render. While a higher `limit` loads, the entries so far stay. */
export function useView<T = unknown>(store: Store | undefined, range?: StoreRange): ViewState<T> {
  const { prefix, after, reverse, limit } = range ?? {}
  const pageOf = useMemo(() => store && pager<T>(store, { prefix, after, reverse }), [store, prefix, after, reverse])
  return useSource(useMemo(() => pageOf?.(limit), [pageOf, limit]), LOADING)
}

function pager<T>(store: Store, range: StoreRange): (limit: number | undefined) => Source<ViewState<T>> {
  let last: ViewState<T> | undefined

  return (limit) => {
    const view = store.view<T>({ ...range, limit })
    return {
      getState() {
        const state = view.getState()
        const isWaiting = state.status === 'loading' && !state.error
        return isWaiting && last && last.entries.length <= (limit ?? Infinity) ? last : state
      },
      subscribe: (listener) => view.subscribe((state) => {
        if (state.status !== 'loading') last = state
        listener()
      })
    }
  }
}
