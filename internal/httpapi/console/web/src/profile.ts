// What the catalog does not say about a kind, learnt from a sample of its data.

import { entityPath, get, post, queryString, timeSeries } from "./api/http";
import { own } from "./api/json";
import type { Answer, Catalog, Page, Signal, StoredEvent } from "./api/types";
import { findKind, signalsOf, useCatalog } from "./catalog";
import { quoteName } from "./code/tokens";
import { splitRef } from "./format";
import { type Resource, useResource } from "./hooks";

const sampled = { signals: 6, entities: 4, events: 50, refs: 4 };

export interface SignalProfile extends Signal {
  /** The entity with the most events, and someone who acted on one of the busiest. */
  busiest?: string;
  actor?: string;
  actorKind?: string;
  /** The different values in the sample, rising, and the mean of all. */
  values: number[];
  mean: number;
  /** The values of each label in the sample, commonest first. */
  labels: Map<string, string[]>;
}

export interface Profile {
  kind: string;
  signals: SignalProfile[];
  /** The kind that each ref field points to. */
  refKinds: Map<string, string>;
}

function commonestFirst(texts: string[]): string[] {
  const counts = new Map<string, number>();
  for (const text of texts) counts.set(text, (counts.get(text) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]).map(([text]) => text);
}

async function profileSignal(known: Signal, abort: AbortSignal): Promise<SignalProfile> {
  const { kind, signal } = known;
  const by = `count(${quoteName(signal)})`;
  const { items } = await post<Answer>("top", { kind, by, limit: sampled.entities }, abort);
  const filter = queryString({ signal, limit: sampled.events });
  const pages = await Promise.all(
    items.map(({ entity }) => get<Page<StoredEvent>>(`${entityPath(entity)}/events${filter}`, abort)),
  );
  const events = pages.flatMap((page) => page.items);
  const values = [...new Set(events.map(({ value }) => Number(value ?? 1)))].sort((a, b) => a - b);
  const whole = { signal, kind, from: Date.parse(known.first), to: Date.parse(known.last), buckets: 1 };
  const [line] = values.length > 1 ? (await timeSeries(whole, abort)).lines : [];
  const [actor] = commonestFirst(events.flatMap((event) => event.actor ?? []));
  const labels = commonestFirst(events.flatMap((event) => Object.keys(event.labels ?? {})));
  return {
    ...known,
    busiest: items[0]?.entity,
    actor,
    actorKind: actor && splitRef(actor)[0],
    values,
    mean: line?.counts[0] ? Number(line.sums[0]) / line.counts[0] : (values[0] ?? 1),
    labels: new Map(
      labels.map((name) => [name, commonestFirst(events.flatMap((event) => own(event.labels, name) ?? []))]),
    ),
  };
}

async function loadProfile(catalog: Catalog, kind: string, abort: AbortSignal): Promise<Profile> {
  const profile: Profile = { kind, signals: [], refKinds: new Map() };
  // One at a time, since the first use of each may read the kind's whole history.
  for (const signal of signalsOf(catalog, kind).slice(0, sampled.signals))
    profile.signals.push(await profileSignal(signal, abort));
  const refs = Object.entries(findKind(catalog, kind)?.fields ?? {}).filter(([, type]) => type === "ref");
  for (const [field] of refs.slice(0, sampled.refs)) {
    const query = { kind, by: "0", where: `${quoteName(field)} is not null`, show: [field], limit: 1 };
    const [item] = (await post<Answer>("top", query, abort)).items;
    const [ref] = [own(item?.fields, field)].flat();
    if (typeof ref === "string") profile.refKinds.set(field, splitRef(ref)[0]);
  }
  return profile;
}

/** Samples a kind's data whenever it becomes wanted. */
export function useProfile(kind: string, wanted: boolean): Resource<Profile | undefined> {
  const catalog = useCatalog();
  const profile = useResource([kind, wanted], async (abort) =>
    wanted ? loadProfile(catalog, kind, abort) : undefined,
  );
  return profile.value?.kind === kind ? profile : { ...profile, value: undefined };
}
