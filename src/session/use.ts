import type { Store } from '../store/types.js'
import type { Core } from './core.js'

/** Frameworks call these by themselves, so they don't show that the user is there. */
const PASSIVE = ['subscribe', 'subscribeSync', 'getSyncState', 'close']

/** The store, with the app's own calls counting as use for `lockAfter`. */
export function countingAsUse(store: Store, core: Core, onClose: () => void): Store {
  const methods = Object.entries(store) as [string, (...args: unknown[]) => unknown][]
  const active = methods.filter(([name]) => !PASSIVE.includes(name))
  const counting = active.map(([name, method]) => [name, (...args: unknown[]) => {
    core.noteCall()
    return method(...args)
  }])
  return {
    ...store,
    ...Object.fromEntries(counting) as Partial<Store>,
    subscribe: (listener) => store.subscribe(typeof listener !== 'function' ? listener : (change) => {
      // Or an app that draws each change would never lock while another device is in use.
      if (change.local) listener(change)
      else core.passively(() => listener(change))
    }),
    close() {
      onClose()
      store.close()
    }
  }
}
