import { own } from "../api/json";
import type { Backtest, Query, Signal } from "../api/types";
import { parametersIn, tokenize } from "../code/tokens";
import { day, hour, minute, second } from "../format";

const steps: [string, number][] = [
  ["10s", 10 * second],
  ["1m", minute],
  ["10m", 10 * minute],
  ["1h", hour],
  ["6h", 6 * hour],
  ["1d", day],
  ["7d", 7 * day],
  ["30d", 30 * day],
];

export const stepLengths = steps.map(([text]) => text);

/** The last quarter of a signal's history, which leaves the formulas the rest to go by, in up to about 100 steps. */
export function proposePeriod(signal: Signal): { from: string; every: string } {
  const span = (Date.parse(signal.last) - Date.parse(signal.first)) / 4;
  const start = new Date(Date.parse(signal.last) - span).toISOString();
  const [every = "30d"] = steps.find(([, length]) => span / length <= 100) ?? [];
  return { from: span > 30 * day ? `${start.slice(0, 10)}T00:00:00Z` : `${start.slice(0, 19)}Z`, every };
}

function renameParameters(source: string, suffix: string): string {
  return tokenize(source)
    .map(({ type, text }) => (type === "param" ? text + suffix : text))
    .join("");
}

/**
 * Puts queries into one backtest, so that they meet the same trials. It has one condition and one set of parameters, so
 * each query's parameters get names of their own, and conditions that differ move into the scores.
 */
export function combine(queries: Query[]): Pick<Backtest, "by" | "where" | "params"> {
  const conditions = queries.map(({ where }) => where?.trim() ?? "");
  const [first = ""] = conditions;
  const shared = conditions.every((where) => where === first) && !parametersIn(first).length;
  const scores = queries.map(({ by }, i) => (shared || !conditions[i] ? by : `if(${conditions[i]}, ${by}, null)`));
  const suffix = (place: number) => `_${place + 1}`;
  const params = scores.flatMap((score, i) =>
    parametersIn(score).flatMap((name) => {
      const value = own(queries[i]?.params, name);
      return value === undefined ? [] : [[name + suffix(i), value]];
    }),
  );
  return {
    by: scores.map((score, i) => renameParameters(score, suffix(i))),
    where: (shared && first) || undefined,
    params: params.length ? Object.fromEntries(params) : undefined,
  };
}
