import { entityPath, get, post, queryString } from "../api/http";
import type { Answer, Catalog, Page, Query, Ranking, Signal, StoredEvent } from "../api/types";
import { findKind, signalsOf, tellingFields } from "../catalog";
import { needsViewer } from "../code/completions";
import { quoteName, tokenize, unquoteName } from "../code/tokens";
import { day, hour, minute, second } from "../format";
import { link } from "../route";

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
  const { per, strict, explain: _, ...plain } = query;
  return link("", {
    ...plain,
    per: per?.field,
    max: per?.max,
    strict: strict ? "true" : "",
    by2: rival && (rival.by || " "),
    where2: rival?.where,
    name,
  });
}

export function readDraft(params: URLSearchParams): Draft {
  const text = (key: string) => params.get(key) ?? undefined;
  const number = (key: string) => Number(params.get(key)) || undefined;
  const list = (key: string) => (params.has(key) ? params.getAll(key) : undefined);
  const field = text("per");
  return {
    query: {
      kind: text("kind") ?? "",
      by: text("by") ?? "",
      where: text("where"),
      at: text("at"),
      for: text("for"),
      among: list("among"),
      per: field ? { field, max: number("max") ?? 1 } : undefined,
      limit: number("limit"),
      offset: number("offset"),
      show: list("show"),
      strict: params.has("strict") || undefined,
    },
    rival: params.has("by2") ? { by: text("by2")?.trim() ?? "", where: text("where2") } : undefined,
    name: text("name"),
  };
}

/** The query as it is sent, copied and saved: without what is blank, and with fields to show. */
export function finishQuery(catalog: Catalog, query: Query): Query {
  const show = query.show ?? tellingFields(findKind(catalog, query.kind), 3);
  return {
    ...query,
    where: query.where?.trim() ? query.where : undefined,
    for: query.for || undefined,
    at: query.at || undefined,
    show: show.length ? show : undefined,
  };
}

/** A kind without recent events is ranked as of its last one, since now it would show only zeros. */
export function naturalMoment(catalog: Catalog, kind: string): "latest" | undefined {
  const signals = signalsOf(catalog, kind);
  return signals.length && signals.every(({ last }) => Date.now() - Date.parse(last) > day) ? "latest" : undefined;
}

/** A first formula for a kind, with a half-life that suits the length of its history. */
export function starterQuery(catalog: Catalog, kind: string, signal = signalsOf(catalog, kind)[0]): Query {
  if (!signal) return { kind, by: "1" };
  const history = Date.parse(signal.last) - Date.parse(signal.first);
  const halfLife = history > 365 * day ? "30d" : history > 30 * day ? "3d" : "6h";
  return { kind, by: `decay(${quoteName(signal.signal)}, ${halfLife})`, at: naturalMoment(catalog, kind) };
}

export const isPersonal = ({ by, where }: Formula) => needsViewer(`${by} ${where ?? ""}`);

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
    const [, amount, unit = ""] = /^([\d.]+)([smhdw])$/.exec(tokens[i + 1]?.text ?? "") ?? [];
    const span = Number(amount) * (units[unit] ?? 0) * (call.text === "decay" ? 10 : 1);
    return { signal, span: span > 0 ? Math.max(span, minute) : undefined };
  }
  return signals[0] && { signal: signals[0] };
}
