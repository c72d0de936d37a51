import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { asProblem, get, type Problem, queryString } from "./api/http";
import { stringifyExact } from "./api/json";
import type { Page, Progress } from "./api/types";
import { pageVisible } from "./store";

export interface Resource<T> {
  /** The latest value. It stays while the next one loads, and when that fails. */
  value?: T;
  problem?: Problem;
  reload(): void;
}

/** Loads when key changes, and again refreshMs after each load if that is given. The key must cover all that load reads. */
export function useResource<T>(key: unknown, load: (signal: AbortSignal) => Promise<T>, refreshMs = 0): Resource<T> {
  const [state, setState] = useState<{ value?: T; problem?: Problem }>({});
  const [reloads, setReloads] = useState(0);
  const latestLoad = useRef(load);
  latestLoad.current = load;
  useKeyedEffect([key, reloads, refreshMs], async (signal) => {
    do {
      try {
        const value = await latestLoad.current(signal);
        if (!signal.aborted) setState({ value });
      } catch (error) {
        if (!signal.aborted) setState(({ value }) => ({ value, problem: asProblem(error) }));
      }
      do await pause(refreshMs);
      while (refreshMs && !pageVisible.value && !signal.aborted);
    } while (refreshMs && !signal.aborted);
  });
  return { ...state, reload: () => setReloads((count) => count + 1) };
}

/** Runs effect whenever the JSON of key changes, and aborts the run before. */
export function useKeyedEffect(key: unknown, effect: (signal: AbortSignal) => unknown) {
  const text = stringifyExact([key]);
  // A plain effect waits for a frame, which a page that was left never gets. Its streams would keep their connections.
  useLayoutEffect(() => {
    const controller = new AbortController();
    effect(controller.signal);
    return () => controller.abort();
  }, [text]);
}

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Follows value once it has rested for a moment. */
export function useSettled<T>(value: T, ms = 150): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), ms);
    return () => clearTimeout(timer);
  }, [value, ms]);
  return settled;
}

export interface Action {
  busy: boolean;
  problem?: Problem;
  run(work: () => Promise<unknown>): void;
  /** Returns a form's submit handler. */
  submit(work: () => Promise<unknown>): (event: Event) => void;
}

/** Tracks something that the user asked for, one at a time. */
export function useAction(): Action {
  const [state, setState] = useState<{ busy: boolean; problem?: Problem }>({ busy: false });
  const run = (work: () => Promise<unknown>) => {
    if (state.busy) return;
    setState({ busy: true });
    work().then(
      () => setState({ busy: false }),
      (error) => setState({ busy: false, problem: asProblem(error) }),
    );
  };
  const submit = (work: () => Promise<unknown>) => (event: Event) => {
    event.preventDefault();
    run(work);
  };
  return { ...state, run, submit };
}

export interface Job<T> {
  /** Set while the job runs. */
  progress?: Progress;
  result?: T;
  problem?: Problem;
  /** Stops any run before. */
  start(work: (report: (progress: Progress) => void, signal: AbortSignal) => Promise<T>): void;
  /** Stops the job, and forgets its outcome. */
  cancel(): void;
}

/** Tracks long work, which ends when the user leaves the page. */
export function useJob<T>(): Job<T> {
  const [state, setState] = useState<Pick<Job<T>, "progress" | "result" | "problem">>({});
  const running = useRef<AbortController | undefined>(undefined);
  useEffect(() => () => running.current?.abort(), []);
  const cancel = () => {
    running.current?.abort();
    setState({});
  };
  const start: Job<T>["start"] = (work) => {
    running.current?.abort();
    running.current = new AbortController();
    const { signal } = running.current;
    const update = (next: typeof state) => signal.aborted || setState(next);
    update({ progress: { done: 0, total: 0 } });
    work((progress) => update({ progress }), signal).then(
      (result) => update({ result }),
      (error) => update({ problem: asProblem(error) }),
    );
  };
  return { ...state, start, cancel };
}

export interface List<T> extends Resource<T[]> {
  /** Set while the list has further items. */
  more?: () => void;
}

/** The most that the API gives in one page. */
const maxItems = 10_000;

/** Reads the start of a list. Asking for more reads a longer start, so that a refresh never leaves a gap. */
export function useList<T>(path: string, filter: Record<string, string>, step: number, refreshMs = 0): List<T> {
  const identity = path + queryString(filter);
  const [wanted, setWanted] = useState({ identity, limit: step });
  const limit = wanted.identity === identity ? wanted.limit : step;
  const url = path + queryString({ ...filter, limit });
  const page = useResource(url, (signal) => get<Page<T>>(url, signal), refreshMs);
  const more = () => setWanted({ identity, limit: Math.min(limit * 3, maxItems) });
  return { ...page, value: page.value?.items, more: page.value?.next && limit < maxItems ? more : undefined };
}
