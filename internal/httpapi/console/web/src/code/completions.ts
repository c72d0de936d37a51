import type { Catalog } from "../api/types";
import { findKind, signalsOf } from "../catalog";
import { countOf } from "../format";
import type { Profile } from "../profile";
import type { Suggestion } from "../ui/Suggestions";
import { calendarWindows, functions, ofNumbers, ofSignals } from "./functions";
import { type Bracket, keywords, openBrackets, quoteName, type Token, unquoteName, words } from "./tokens";

/** Returns what may follow a text. */
export type Completer = (before: string) => Suggestion[];

/** What a formula is about. */
interface Subject {
  catalog: Catalog;
  kind: string;
  profile?: Profile;
}

const named = (name: string, hint: string) => ({ text: quoteName(name), hint });
const builtin = (...names: string[]) => functions.filter(({ name }) => names.includes(name));
const operators = keywords.map((text) => ({ text }));
const durations = ["15m", "1h", "6h", "24h", "7d", "30d"].map((text) => ({ text }));

const windows = [
  ...durations,
  ...calendarWindows.map((period) => ({ text: `${period}()`, hint: `this ${period} so far` })),
  ...calendarWindows.map((period) => ({ text: `${period}(-1)`, hint: `the whole ${period} before` })),
  { text: "since(", label: 'since("2024-01-31")', hint: "that time and later" },
];

/** The fields of a kind, or of all kinds while it is not known which. */
function fieldsOf(catalog: Catalog, kind?: string): Suggestion[] {
  const kinds = catalog.kinds.filter((each) => !kind || each.kind === kind);
  const types = new Map(kinds.flatMap(({ fields }) => Object.entries(fields)));
  return [...types].map(([name, type]) => named(name, `${type} field`));
}

function refsOf(catalog: Catalog, kind: string): string[] {
  return Object.entries(findKind(catalog, kind)?.fields ?? {}).flatMap(([name, type]) =>
    type === "ref" ? [name] : [],
  );
}

/** The ways from a signal's events to another entity than the one they are on. */
function paths(catalog: Catalog, signal: string): Suggestion[] {
  const kinds = catalog.signals.filter((each) => each.signal === signal).map(({ kind }) => kind);
  return [
    { text: "actor", hint: "the events that it sent" },
    ...kinds.flatMap((kind) =>
      refsOf(catalog, kind).map((ref) => ({
        text: `${quoteName(kind)}.${quoteName(ref)}`,
        hint: `the events on its ${kind}`,
      })),
    ),
  ];
}

/** Completes `signal via path {`, of which some words are typed. */
function selector({ catalog, kind }: Subject, typed: Token[], takesVia: boolean): Suggestion[] {
  const [signal, via, pathKind, dot, field] = typed.map(({ text }) => unquoteName(text));
  const braces = { text: "{", label: "{condition}", hint: "only the events that meet it" };
  if (signal === undefined) {
    const own = signalsOf(catalog, kind).map((each) => named(each.signal, countOf(each.count, "event")));
    const others = catalog.signals.filter((each) => takesVia && each.kind !== kind && each.count);
    const byName = new Map(
      [...others.map((each) => named(each.signal, `on ${each.kind}, with via`)), ...own].map((each) => [
        each.text,
        each,
      ]),
    );
    return [...new Set([...own, ...byName.values()])];
  }
  if (via === undefined)
    return takesVia ? [{ text: "via ", label: "via path", hint: "count another entity's events" }, braces] : [braces];
  if (via !== "via" || typed.at(-1)?.text === "}") return [];
  if (pathKind === undefined) return paths(catalog, signal);
  return dot && !field ? refsOf(catalog, pathKind).map((ref) => named(ref, "ref field")) : [braces];
}

/** Completes the condition in braces on a signal's events. */
function eventCondition({ catalog, kind, profile }: Subject, call: Bracket | undefined, before: Token[]): Suggestion[] {
  const [signal, via, pathKind] = call?.words.map(({ text }) => unquoteName(text)) ?? [];
  const sample = profile?.signals.find((each) => each.signal === signal);
  const [previous = "", last] = before.slice(-2).map(({ text }) => unquoteName(text));
  if (last === "." && previous === "actor") return fieldsOf(catalog, sample?.actorKind);
  if (last === "." && previous === "entity")
    return fieldsOf(catalog, via !== "via" ? kind : pathKind === "actor" ? undefined : pathKind);
  const compared = last === "=" ? before.at(previous === "!" ? -3 : -2) : undefined;
  const values = sample?.labels.get(unquoteName(compared?.text ?? "")) ?? [];
  if (values.length) return values.map((value) => ({ text: JSON.stringify(value), hint: "seen lately" }));
  const labels = new Set([...(sample?.labels.keys() ?? []), ...(catalog.labels ?? [])]);
  return [
    ...[...labels].map((label) => named(label, "label")),
    { text: "value", hint: "the event's value" },
    { text: "actor", hint: "who sent it; actor.field reads a field" },
    { text: "entity", hint: "what it is on; entity.field reads a field" },
    ...builtin("viewer", "linked"),
    ...ofNumbers,
    ...operators,
  ];
}

/** The kind that a ref field points to, if a dot follows it. It is "" while that is not known. */
function referredKind({ catalog, kind, profile }: Subject, before: Token[]): string | undefined {
  const [ref = "", dot] = before.slice(-2).map(({ text }) => unquoteName(text));
  return dot === "." && refsOf(catalog, kind).includes(ref) ? (profile?.refKinds.get(ref) ?? "") : undefined;
}

export function formulaCompleter(
  catalog: Catalog,
  kind: string,
  profile: Profile | undefined,
  parameters: string[],
): Completer {
  const subject = { catalog, kind, profile };
  const given = parameters.map((name) => ({ text: `$${name}`, hint: "parameter" }));
  const predicates = (places: number) =>
    catalog.predicates.filter((p) => p.places === places).map((p) => named(p.name, "rule"));
  return (text) => {
    const [before, open] = [words(text), openBrackets(text)];
    const call = open.at(-1);
    const braces = open.findLastIndex(({ mark }) => mark === "{");
    const typed = call?.words ?? [];
    switch (call && functions.find(({ name }) => name === call.name)?.parameters[call.argument]) {
      case "signal":
        return selector(
          subject,
          typed,
          ofSignals.some(({ name }) => name === call?.name),
        );
      case "window":
        if (!typed.length) return windows;
        if (typed.at(-1)?.text === "offset") return durations;
        return typed.length === 1 && typed[0]?.type === "number"
          ? [{ text: "offset ", label: "offset duration", hint: "as of that much earlier" }]
          : [];
      case "duration":
      case "half-life":
        return typed.length ? [] : durations;
      case "field":
        return braces < 0 ? fieldsOf(catalog, kind) : [{ text: "actor", hint: "who sent the event" }];
      case "relation":
        return [...catalog.relations.map((name) => named(name, "edge")), ...predicates(2)];
      case "predicate":
        return predicates(1);
    }
    if (braces >= 0)
      return [...eventCondition(subject, open[braces - 1], before), ...(before.at(-1)?.text === "." ? [] : given)];
    if (call?.name === "since" || calendarWindows.includes(call?.name ?? "")) return given;
    const referred = referredKind(subject, before);
    if (referred !== undefined) return [...fieldsOf(catalog, referred), ...builtin("name"), ...ofSignals];
    return [...functions, ...fieldsOf(catalog, kind), ...given, ...operators];
  };
}

export function ruleCompleter(catalog: Catalog): Completer {
  const predicates = [...catalog.relations.map((name) => ({ name, places: 2 })), ...catalog.predicates];
  return (before) =>
    openBrackets(before).length || /([."']|= ?)$/.test(before)
      ? []
      : predicates.map(({ name, places }) => ({
          text: `${quoteName(name)}(`,
          label: `${name}(${places === 1 ? "A" : "A, B"})`,
        }));
}
