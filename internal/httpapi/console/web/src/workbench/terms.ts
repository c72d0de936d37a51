// A score that is a sum is shown by its terms. The daemon works each out, as one of the query's values.

import { own } from "../api/json";
import type { Answer, Item, Query } from "../api/types";
import { words } from "../code/tokens";

export interface Term {
  /** As it is written, with a minus if it is subtracted. */
  text: string;
  /** Its name among the query's values. */
  key: string;
}

/** The API's limits on a query's values, and on the bytes of an expression, less what a term gains here. */
const maxValues = 16;
const maxBytes = 4000;

/** Splits a formula at its outermost + and -. One whose outermost operator is a condition's stays whole. */
function splitSum(formula: string): string[] {
  const tokens = words(formula);
  const starts = [0];
  let [depth, outermost] = [0, 0];
  for (const [i, { type, text, start }] of tokens.entries()) {
    if ([")", "]", "}"].includes(text)) depth--;
    const previous = tokens[i - 1];
    if (depth === 0) {
      outermost++;
      if (["=", "<", ">"].includes(text) || (type === "keyword" && !["true", "false", "null"].includes(text)))
        return [formula];
      const inExponent = previous?.type === "number" && /^[\d.]+e$/i.test(previous.text);
      const followsOperand = previous && (previous.type !== "other" || previous.text === ")");
      if ((text === "+" || text === "-") && followsOperand && !inExponent) starts.push(start);
    }
    if (["(", "[", "{"].includes(text)) depth++;
  }
  if (outermost === 2 && tokens[0]?.text === "(") return splitSum(formula.trim().slice(1, -1));
  return starts.map((start, i) =>
    formula
      .slice(start, starts[i + 1])
      .trim()
      .replace(/^\+\s*/, ""),
  );
}

/** Returns none unless there are at least two. */
export function termsOf({ by, values = {} }: Query): Term[] {
  const terms = splitSum(by).map((text, i) => ({ text, key: `term ${i + 1}` }));
  const fits = terms.length + Object.keys(values).length <= maxValues && new Blob([by]).size <= maxBytes;
  return terms.length > 1 && fits && !terms.some(({ key }) => Object.hasOwn(values, key)) ? terms : [];
}

export function withTerms(query: Query): Query {
  // The product makes a number of a time or a condition, as the sum does.
  const terms = termsOf(query).map(({ key, text }) => [key, `1 * (${text})`]);
  return terms.length ? { ...query, values: { ...query.values, ...Object.fromEntries(terms) } } : query;
}

/** Drops the warnings about the terms, which repeat those about the score. */
export function withoutTermWarnings(query: Query, answer: Answer): Answer {
  const places = termsOf(query).map(({ key }) => `values.${key}:`);
  return {
    ...answer,
    warnings: answer.warnings?.filter((warning) => !places.some((place) => warning.startsWith(place))),
  };
}

/** Each term's value, and that over the sum of all their sizes. */
export function sharesOf(terms: Term[], item: Item): (Term & { value: number; share: number })[] {
  const valued = terms.map((term) => ({ ...term, value: Number(own(item.values, term.key) ?? 0) }));
  const whole = valued.reduce((sum, { value }) => sum + Math.abs(value), 0);
  return valued.map((term) => ({ ...term, share: whole && term.value / whole }));
}
