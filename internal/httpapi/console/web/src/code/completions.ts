import type { Catalog } from "../api/types";
import { findKind, signalsOf } from "../catalog";
import { countOf } from "../format";
import type { Suggestion } from "../ui/Suggestions";
import { keywords, openCall, quoteName, tokenize } from "./tokens";

/** Returns what may follow a text. */
export type Completer = (before: string) => Suggestion[];

const personalFunctions = {
  "seen(signal, window)": "whether the viewer sent it",
  "affinity(signal, half-life, field)": "the viewer's decayed sum",
  "linked(relation, field)": "whether the viewer has an edge",
  "weight(relation, field)": "that edge's weight",
  "can(mask)": "whether the viewer has these bits",
};

const functions = Object.entries({
  "decay(signal, half-life)": "sum that fades with age",
  "count(signal, window)": "number of events",
  "sum(signal, window)": "sum of values",
  "avg(signal, window)": "mean of values",
  "uniq(signal, window)": "distinct actors",
  "velocity(signal, window)": "events per hour",
  "first(signal)": "time of the earliest event",
  "last(signal)": "time of the latest event",
  ...personalFunctions,
  "member(predicate)": "whether the rules include it",
  "age(time)": "hours since then",
  "if(condition, a, b)": "a or b",
  "coalesce(a, b)": "the first that is not null",
  "min(a, b)": "the least",
  "max(a, b)": "the greatest",
  "ln(x)": "natural logarithm",
  "log10(x)": "logarithm to base 10",
  "log2(x)": "logarithm to base 2",
  "exp(x)": "e to the power x",
  "sqrt(x)": "square root",
  "abs(x)": "absolute value",
  "sign(x)": "−1, 0 or 1",
  "name()": "the entity's name",
}).map(([label, hint]) => {
  const [name = "", ...parameters] = label.split(/[(), ]+/);
  return { name, parameters, label, hint, text: label.endsWith("()") ? label : `${name}(` };
});

export function needsViewer(formula: string): boolean {
  const personal = functions.filter(({ label }) => label in personalFunctions);
  return tokenize(formula).some(({ type, text }) => type === "call" && personal.some(({ name }) => name === text));
}

const durations = ["15m", "1h", "6h", "24h", "7d", "30d"].map((text) => ({ text }));

export function formulaCompleter(catalog: Catalog, kind: string): Completer {
  const named = (name: string, hint: string) => ({ text: quoteName(name), hint });
  const fields = Object.entries(findKind(catalog, kind)?.fields ?? {}).map(([name, type]) =>
    named(name, `${type} field`),
  );
  const predicates = (places: number) =>
    catalog.predicates.filter((p) => p.places === places).map((p) => named(p.name, "rule"));
  return (before) => {
    const call = openCall(before);
    switch (call && functions.find(({ name }) => name === call.name)?.parameters[call.argument]) {
      case "signal":
        return signalsOf(catalog, kind).map(({ signal, count }) => named(signal, countOf(count, "event")));
      case "window":
      case "half-life":
        return durations;
      case "field":
        return fields;
      case "relation":
        return [...catalog.relations.map((name) => named(name, "edge")), ...predicates(2)];
      case "predicate":
        return predicates(1);
      default:
        return [...functions, ...fields, ...keywords.map((text) => ({ text }))];
    }
  };
}

export function ruleCompleter(catalog: Catalog): Completer {
  const predicates = [...catalog.relations.map((name) => ({ name, places: 2 })), ...catalog.predicates];
  return (before) =>
    openCall(before)
      ? []
      : predicates.map(({ name, places }) => ({
          text: `${quoteName(name)}(`,
          label: `${name}(${places === 1 ? "A" : "A, B"})`,
        }));
}
