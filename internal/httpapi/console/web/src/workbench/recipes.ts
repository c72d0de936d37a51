// The manual's recipes, written with the names and figures of the data at hand.

import type { Catalog, Query } from "../api/types";
import { findKind, titleField } from "../catalog";
import { quoteName } from "../code/tokens";
import type { Profile, SignalProfile } from "../profile";
import { naturalMoment, spansOf } from "./draft";

export interface Recipe {
  name: string;
  about: string;
  /** The query, or else what the data lacks for it. */
  fit: Query | string;
}

/** The data that a recipe is fitted to. */
interface Data {
  kind: string;
  signal: SignalProfile;
  /** The signal as a formula writes it. */
  s: string;
  halfLife: string;
  window: string;
  /** A busier signal, of which this may be the outcome, or else a rarer one that may be its own. */
  funnel?: [shown: SignalProfile, chosen: SignalProfile];
  /** The fields that date an entity, name its owner and group it with others. */
  posted?: string;
  owner?: { field: string; kind: string };
  topic?: string;
}

const needsActors = "events with an actor";
const rounded = (number: number) => Number(number.toPrecision(2));
const born = ({ posted, s }: Data) => (posted ? quoteName(posted) : `first(${s})`);

/** The formula of an item page. Its second factor holds back what only one or two have seen. */
export const relatedFormula = (s: string) => `related(${s}) * uniq(${s}) / (uniq(${s}) + 10)`;

const recipes: [name: string, about: string, fit: (data: Data) => Partial<Query> | string][] = [
  ["Hot", "Recent events count most, and old ones fade.", ({ s, halfLife }) => ({ by: `decay(${s}, ${halfLife})` })],
  [
    "Trending",
    "What grows from one period to the next. The prior keeps a step from one to three from looking like a trend.",
    ({ s, window, signal }) => {
      const count = signal.actor ? "uniq" : "count";
      return {
        by: `(${count}(${s}, ${window}) + $prior) / (${count}(${s}, ${window} offset ${window}) + $prior)`,
        params: { prior: 5 },
      };
    },
  ],
  [
    "Trending by place",
    "The same among the events with one value of a label.",
    ({ s, window, signal }) => {
      const [label, [value = ""] = []] = [...signal.labels][0] ?? [];
      if (!label) return "events with a label";
      const name = /^[A-Za-z_]\w*$/.test(label) && label !== "prior" ? label : "label";
      const events = `${signal.actor ? "uniq" : "count"}(${s}{${quoteName(label)} = $${name}}, ${window}`;
      return {
        by: `(${events}) + $prior) / (${events} offset ${window}) + $prior)`,
        params: { [name]: value, prior: 5 },
      };
    },
  ],
  [
    "Reddit's hot",
    "Ten times the points are worth as much as being 12.5 hours newer.",
    (data) => ({
      by: `sign(sum(${data.s})) * log10(max(abs(sum(${data.s})), 1)) + (${born(data)} - 1134028003) / 45000`,
    }),
  ],
  [
    "Hacker News",
    "Points sink with age. More gravity turns the page over faster.",
    (data) => {
      const { s, owner, signal } = data;
      const votes = owner && owner.kind === signal.actorKind ? `${s}{actor != entity.${quoteName(owner.field)}}` : s;
      return {
        by: `max(sum(${votes}), 0)^0.8 / (age(${born(data)}) + 2)^$gravity`,
        where: `age(${born(data)}) >= 0`,
        params: { gravity: 1.8 },
      };
    },
  ],
  [
    "Bayesian average",
    "The best rated. Each starts with some imaginary ratings at the overall mean, so that a single top mark does not win.",
    ({ s, signal }) =>
      signal.values.length > 1
        ? {
            by: `(sum(${s}) + $mean * $prior) / (count(${s}) + $prior)`,
            params: { mean: rounded(signal.mean), prior: 20 },
          }
        : "events with different values",
  ],
  [
    "Smoothed rate",
    "How often one signal leads to another. Each starts at the overall rate.",
    ({ funnel, window }) => {
      if (!funnel) return "a second signal";
      const [shown, chosen] = funnel.map(({ signal }) => `count(${quoteName(signal)}, ${window})`);
      return {
        by: `(${chosen} + $rate * $prior) / (${shown} + $prior)`,
        params: { rate: rounded(funnel[1].count / funnel[0].count), prior: 100 },
      };
    },
  ],
  [
    "For you",
    "What is hot, raised for the viewer's taste, without what they have seen.",
    ({ s, halfLife, signal, topic, owner }) => {
      const taste = topic ?? owner?.field;
      if (!signal.actor || !taste) return signal.actor ? "a field such as a topic" : needsActors;
      const memory = halfLife === "6h" ? "14d" : "365d";
      return {
        by: `ln(1 + max(decay(${s}, ${halfLife}), 0)) * (1 + affinity(${s}, ${memory}, ${quoteName(taste)}))`,
        where: `not seen(${s})`,
        for: signal.actor,
        per: owner && { field: owner.field, fade: 0.5 },
      };
    },
  ],
  [
    "A personal feed",
    "What people like the viewer chose. For a stranger, what is hot decides.",
    ({ s, halfLife, signal }) =>
      signal.actor
        ? { by: `kindred(${s}, 365d) + 1e-9 * decay(${s}, ${halfLife})`, where: `not seen(${s})`, for: signal.actor }
        : needsActors,
  ],
  [
    "An item page",
    "People who chose this also chose these.",
    ({ s, signal }) =>
      signal.actor && signal.busiest ? { by: relatedFormula(s), with: [signal.busiest] } : needsActors,
  ],
  [
    "A basket",
    "What most often goes with these. It leans to best-sellers.",
    ({ s, signal }) =>
      signal.actor && signal.busiest ? { by: `together(${s})`, with: [signal.busiest] } : needsActors,
  ],
  [
    "Karma",
    "Owners, by the points that others gave to what is theirs.",
    ({ s, kind, owner }) => {
      if (!owner) return "a ref field such as an author";
      const field = quoteName(owner.field);
      return { kind: owner.kind, by: `sum(${s} via ${quoteName(kind)}.${field} {actor != entity.${field}})` };
    },
  ],
  [
    "A leaderboard",
    "This week's best values. Of equal ones, that with fewer events wins.",
    ({ s, signal }) =>
      signal.values.length > 1
        ? {
            by: `highest(${s}, week())`,
            then: [`-count(${s}, week())`],
            tz: Intl.DateTimeFormat().resolvedOptions().timeZone,
          }
        : "events with different values",
  ],
  [
    "Most active",
    "Who has sent the most.",
    ({ s, window, signal }) =>
      signal.actorKind ? { kind: signal.actorKind, by: `count(${s} via actor, ${window})` } : needsActors,
  ],
];

export function fitRecipes(catalog: Catalog, profile: Profile, signal: SignalProfile): Recipe[] {
  const kind = findKind(catalog, profile.kind);
  const fieldsOf = (...types: string[]) =>
    Object.entries(kind?.fields ?? {}).flatMap(([field, type]) =>
      types.includes(type) && field !== titleField(kind) ? [field] : [],
    );
  const likeliest = (fields: string[], usual: RegExp) => fields.find((field) => usual.test(field)) ?? fields[0];
  const ownerField = likeliest([...profile.refKinds.keys()], /author|owner|artist|creator|seller/i);
  const [busiest, second] = profile.signals;
  const outcome = signal === busiest ? second : signal;
  const data: Data = {
    kind: profile.kind,
    signal,
    s: quoteName(signal.signal),
    ...spansOf(signal),
    funnel: busiest && outcome && [busiest, outcome],
    posted: likeliest(fieldsOf("time", "date"), /post|creat|publish/i),
    owner: ownerField ? { field: ownerField, kind: profile.refKinds.get(ownerField) ?? "" } : undefined,
    topic: likeliest(
      fieldsOf("text").filter((field) => !/url|link|body|text|descr|image/i.test(field)),
      /topic|tag|genre|categor/i,
    ),
  };
  const at = naturalMoment(catalog, profile.kind);
  return recipes.map(([name, about, fitTo]) => {
    const fit = fitTo(data);
    return { name, about, fit: typeof fit === "string" ? fit : { kind: profile.kind, by: "", at, ...fit } };
  });
}
