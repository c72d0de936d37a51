import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside the component tree. Components follow it with useStore. */
export class Store<T> {
  readonly listeners = new Set<(value: T) => void>();

  constructor(public value: T) {}

  set(value: T) {
    this.value = value;
    for (const listener of this.listeners) listener(value);
  }
}

export function useStore<T>(store: Store<T>): T {
  const [, setValue] = useState(store.value);
  useLayoutEffect(() => {
    store.listeners.add(setValue);
    return () => void store.listeners.delete(setValue);
  }, [store]);
  return store.value;
}

/** False while the tab is hidden, when streams and polling rest. */
export const pageVisible = new Store(!document.hidden);
document.addEventListener("visibilitychange", () => pageVisible.set(!document.hidden));
