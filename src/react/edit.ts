import { useMemo } from 'react'
import { invalid } from '../errors.js'
import type { Edit, EditOptions, EditState } from '../store/edit.js'
import type { Store } from '../store/types.js'
import { useSource } from './source.js'

export type EditResult<T> = EditState<T> & Omit<Edit<T>, 'getState' | 'subscribe'>

const LOADING: EditState<never> = {
  status: 'loading', value: undefined, saving: false, stale: false, conflicts: [], error: null
}

const tooEarly = () => Promise.reject(invalid("This edit has no store or no name yet. Wait for 'ready'."))
const NO_EDIT = { set: tooEarly, resolve: tooEarly, delete: tooEarly, reload: tooEarly }

/** With another name it is `'loading'` again, and never shows the old value. */
export function useEdit<T = unknown>(
  store: Store | undefined,
  name: string | undefined,
  options?: EditOptions
): EditResult<T> {
  const follow = options?.follow
  const edit = useMemo(() => name === undefined ? undefined : store?.edit<T>(name, { follow }), [store, name, follow])
  const state = useSource<EditState<T>>(edit, LOADING)
  return useMemo(() => {
    const { set, resolve, delete: remove, reload } = edit ?? NO_EDIT
    return { ...state, set, resolve, delete: remove, reload }
  }, [edit, state])
}
