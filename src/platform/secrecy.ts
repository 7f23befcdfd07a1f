/**
 * Makes `JSON.stringify` and Node's inspect show `shown()` in place of `target`. By default they
 * show nothing. The added members are not enumerable, so the object still clones and compares as data.
 */
export function conceal<T extends object>(target: T, shown?: () => unknown): T {
  return Object.defineProperties(target, {
    toJSON: { value: () => shown?.() },
    [Symbol.for('nodejs.util.inspect.custom')]: { value: () => shown?.() ?? '[secret]' }
  })
}
