import { entityPath, get, post, queryString } from "../api/http";
import { own, stringifyExact } from "../api/json";
import type { Answer, Catalog, Page, Query, Ranking, Signal, StoredEvent } from "../api/types";
import { findKind, signalsOf, tellingFields } from "../catalog";
import { personalFunctions, seedFunctions } from "../code/functions";
import { callsAny, parametersIn, quoteName, tokenize, unquoteName } from "../code/tokens";
import { day, hour, minute, second } from "../format";
import { link } from "../route";
import { formatParameter, parseParameter } from "./parameter";

export type Formula = Pick<Query, "by" | "where">;

/** All that the workbench shows. It lives in the URL. */
export interface Draft {
  query: Query;
  /** A second formula, for comparison. */
  rival?: Formula;
  /** The saved ranking that the query started from. */
  name?: string;
}

export function draftLink({ query, rival, name }: Draft): string {
  const { per, strict, total, params, values, explain: _, ...plain } = query;
  return link("", {
    ...plain,
    ...Object.fromEntries(Object.entries(params ?? {}).map(([key, value]) => [`param.${key}`, formatParameter(value)])),
    ...Object.fromEntries(Object.entries(values ?? {}).map(([key, value]) => [`value.${key}`, value])),
    per: per?.field,
    max: per?.max,
    fade: per?.fade,
    strict: strict ? "true" : "",
    total: total ? "true" : "",
    by2: rival && (rival.by || " "),
    where2: rival?.where,
    name,
  });
}

export function readDraft(params: URLSearchParams): Draft {
  const text = (key: string) => params.get(key) ?? undefined;
  const number = (key: string) => Number(params.get(key)) || undefined;
  const list = (key: string) => (params.has(key) ? params.getAll(key) : undefined);
  const named = <T>(prefix: string, read: (text: string) => T) => {
    const entries = [...params].filter(([key]) => key.startsWith(prefix));
    return entries.length
      ? Object.fromEntries(entries.map(([key, value]) => [key.slice(prefix.length), read(value)]))
      : undefined;
  };
  const field = text("per");
  return {
    query: {
      kind: text("kind") ?? "",
      by: text("by") ?? "",
      where: text("where"),
      then: list("then"),
      values: named("value.", String),
      params: named("param.", parseParameter),
      tz: text("tz"),
      with: list("with"),
      total: params.has("total") || undefined,
      at: text("at"),
      for: text("for"),
      among: list("among"),
      per: field ? { field, max: number("max") ?? (number("fade") ? undefined : 1), fade: number("fade") } : undefined,
      limit: number("limit"),
      offset: number("offset"),
      show: list("show"),
      strict: params.has("strict") || undefined,
    },
    rival: params.has("by2") ? { by: text("by2")?.trim() ?? "", where: text("where2") } : undefined,
    name: text("name"),
  };
}

/** All of a query's expressions as one text, in which to look for calls and parameters. */
export const expressionsOf = ({ by, where, then = [], values = {} }: Query) =>
  [by, where ?? "", ...then, ...Object.values(values)].join("\n");

const formulaKey = (query: Query) => [
  query.by.trim(),
  query.where?.trim() ?? "",
  parametersIn(expressionsOf(query)).map((name) => own(query.params, name)),
];

/** Whether two queries have the same score, condition and parameters. */
export const sameFormula = (a: Query, b: Query) => stringifyExact(formulaKey(a)) === stringifyExact(formulaKey(b));

/** The query as it is sent, copied and saved: without what is blank, and with fields to show. */
export function finishQuery(catalog: Catalog, query: Query): Query {
  const show = query.show ?? tellingFields(findKind(catalog, query.kind), 3);
  const used = parametersIn(expressionsOf(query));
  const params = Object.entries(query.params ?? {}).filter(([name]) => used.includes(name));
  const ties = query.then?.filter((text) => text.trim());
  return {
    ...query,
    then: ties?.length ? ties : undefined,
    params: params.length ? Object.fromEntries(params) : undefined,
    tz: query.tz || undefined,
    with: query.with?.length ? query.with : undefined,
    where: query.where?.trim() ? query.where : undefined,
    for: query.for || undefined,
    at: query.at || undefined,
    show: show.length ? show : undefined,
  };
}

/** The signals whose times matter to a kind. One without its own can only be ranked by those of others, with via. */
export function historyOf(catalog: Catalog, kind: string): Signal[] {
  const signals = signalsOf(catalog, kind);
  return signals.length ? signals : catalog.signals.filter(({ count }) => count);
}

/** A kind without recent events is ranked as of its last one, since now it would show only zeros. */
export function naturalMoment(catalog: Catalog, kind: string): "latest" | undefined {
  const signals = historyOf(catalog, kind);
  return signals.length && signals.every(({ last }) => Date.now() - Date.parse(last) > day) ? "latest" : undefined;
}

/** A half-life and a window that suit the length of a signal's history. */
export function spansOf(signal: Signal): { halfLife: string; window: string } {
  const history = Date.parse(signal.last) - Date.parse(signal.first);
  if (history > 365 * day) return { halfLife: "30d", window: "90d" };
  if (history > 30 * day) return { halfLife: "3d", window: "7d" };
  return { halfLife: "6h", window: history > 2 * day ? "24h" : history > 2 * hour ? "1h" : "5m" };
}

/** A first formula for a kind. */
export function starterQuery(catalog: Catalog, kind: string, signal = signalsOf(catalog, kind)[0]): Query {
  if (!signal) return { kind, by: "1", at: naturalMoment(catalog, kind) };
  return {
    kind,
    by: `decay(${quoteName(signal.signal)}, ${spansOf(signal).halfLife})`,
    at: naturalMoment(catalog, kind),
  };
}

export const usesSeeds = (query: Query) => callsAny(expressionsOf(query), seedFunctions);

export const isPersonal = (query: Query) =>
  callsAny(expressionsOf(query), personalFunctions) || (usesSeeds(query) && !query.with?.length);

export function firstDraft(catalog: Catalog, saved: Ranking[]): Draft {
  const ranking = saved.find(({ query }) => !isPersonal(query));
  if (ranking)
    return { name: ranking.name, query: { ...ranking.query, at: naturalMoment(catalog, ranking.query.kind) } };
  const [busiest] = catalog.signals.toSorted((a, b) => b.count - a.count);
  return { query: starterQuery(catalog, busiest?.kind ?? catalog.kinds[0]?.kind ?? "") };
}

/** Someone who acted on the kind lately, for trying a personal ranking. */
export async function recentActor(catalog: Catalog, kind: string): Promise<string | undefined> {
  const [signal] = signalsOf(catalog, kind);
  if (!signal) return undefined;
  const [item] = (await post<Answer>("top", { kind, by: `last(${quoteName(signal.signal)})`, limit: 1 })).items;
  const events =
    item && (await get<Page<StoredEvent>>(`${entityPath(item.entity)}/events${queryString({ limit: 20 })}`));
  return events?.items.find(({ actor }) => actor)?.actor;
}

const units: Record<string, number> = { s: second, m: minute, h: hour, d: day, w: 7 * day };

/** What a formula's sparklines show: its first signal, over its window or ten half-lives, else over all time. */
export function trendOf(catalog: Catalog, query: Query): { signal: Signal; span?: number } | undefined {
  const signals = signalsOf(catalog, query.kind);
  const tokens = tokenize(query.by).filter(({ type }) => type !== "other");
  for (const [i, token] of tokens.entries()) {
    const call = tokens[i - 1];
    const signal = signals.find((known) => known.signal === unquoteName(token.text));
    if (!signal || call?.type !== "call") continue;
    const window = /^\s*(?:\{[^}]*\})?\s*,\s*([\d.]+)([smhdw])\b/;
    const [, amount, unit = ""] = window.exec(query.by.slice(token.start + token.text.length)) ?? [];
    const span = Number(amount) * (units[unit] ?? 0) * (call.text === "decay" ? 10 : 1);
    return { signal, span: span > 0 ? Math.max(span, minute) : undefined };
  }
  return signals[0] && { signal: signals[0] };
}
