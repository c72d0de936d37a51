import { Store } from "../store";
import { parseExact, stringifyExact } from "./json";
import type { TimeSeries } from "./types";

/** A refusal by the daemon, or with status 0 a failure to reach it. */
export class Problem extends Error {
  constructor(
    detail: string,
    readonly status = 0,
    readonly place?: string,
    /** Counts characters from 1 in the text at place. */
    readonly position?: number,
  ) {
    super(detail);
  }
}

export function asProblem(error: unknown): Problem {
  return error instanceof Problem ? error : new Problem(error instanceof Error ? error.message : String(error));
}

export function readProblem(text: string, status: number): Problem {
  try {
    const body = JSON.parse(text);
    return new Problem(body.detail ?? text, body.status ?? status, body.place, body.position);
  } catch {
    return new Problem(`The daemon answered with status ${status}.`, status);
  }
}

const tokenKey = "tidal.token";

/** The token lasts as long as the tab, and never appears in a URL. */
export const token = new Store(sessionStorage.getItem(tokenKey) ?? "");
token.listeners.add((value) => sessionStorage.setItem(tokenKey, value));

export async function request(method: string, path: string, body?: unknown, signal?: AbortSignal): Promise<Response> {
  const headers: Record<string, string> = token.value ? { Authorization: `Bearer ${token.value}` } : {};
  if (body !== undefined)
    headers["Content-Type"] = body instanceof Blob ? "application/octet-stream" : "application/json";
  const init = {
    method,
    headers,
    signal,
    body: body === undefined || body instanceof Blob ? body : stringifyExact(body),
  };
  // Paths are relative, so that the console also works under a proxy's prefix.
  const response = await fetch(`v1/${path}`, init).catch(() => {
    throw new Problem("The daemon does not answer.");
  });
  if (!response.ok) throw readProblem(await response.text(), response.status);
  return response;
}

export async function get<T>(path: string, signal?: AbortSignal): Promise<T> {
  return parseExact(await (await request("GET", path, undefined, signal)).text());
}

export async function post<T>(path: string, body: unknown, signal?: AbortSignal): Promise<T> {
  return parseExact(await (await request("POST", path, body, signal)).text());
}

export const entityPath = (ref: string) => `entities/${encodeURIComponent(ref)}`;

/** Returns "?a=1&b=2" without the empty values. An array repeats its key. */
export function queryString(values: Record<string, string | number | string[] | undefined>): string {
  const params = new URLSearchParams();
  for (const [key, value] of Object.entries(values)) {
    for (const one of [value].flat()) if (one) params.append(key, String(one));
  }
  return params.size ? `?${params}` : "";
}

export interface SeriesQuery {
  signal: string;
  kind?: string;
  entities?: string[];
  /** In Unix milliseconds, as is to. Both ends count. */
  from: number;
  to: number;
  buckets: number;
}

export function timeSeries(query: SeriesQuery, signal: AbortSignal): Promise<TimeSeries> {
  // The API leaves out its older edge, and has microseconds that Date drops.
  const [from, to] = [query.from - 1, query.to + 1].map((ms) => new Date(ms).toISOString());
  return post("timeseries", { ...query, from, to }, signal);
}
