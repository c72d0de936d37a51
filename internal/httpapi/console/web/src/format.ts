import { stringifyExact } from "./api/json";
import type { Numeric, Value } from "./api/types";

export const second = 1000;
export const minute = 60 * second;
export const hour = 60 * minute;
export const day = 24 * hour;

const locale = "en-US";

export const formatCount = (count: number) => count.toLocaleString(locale);

export const countOf = (count: number, one: string, many = `${one}s`) =>
  `${formatCount(count)} ${count === 1 ? one : many}`;

export const formatCompact = (count: number) =>
  count.toLocaleString(locale, { notation: "compact", maximumFractionDigits: 1 });

export const formatNumber = (value: Numeric) => columnFormat([value])(value);

/** Returns a format that gives a column's numbers the same decimals, and its largest four digits. */
export function columnFormat(column: Numeric[]): (value: Numeric) => string {
  const sizes = column.map((value) => Math.abs(Number(value)));
  const largest = Math.max(...sizes);
  const decimals = sizes.every(Number.isInteger) ? 0 : Math.min(Math.max(3 - Math.floor(Math.log10(largest)), 0), 6);
  return (value) => {
    const number = Number(value);
    const size = Math.abs(number);
    if (size >= 1e12 || (size > 0 && size < 10 ** -decimals)) return number.toPrecision(2);
    return number.toLocaleString(locale, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  };
}

export function formatBytes(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${(bytes / 1024 ** power).toLocaleString(locale, { maximumFractionDigits: 1 })} ${units[power]}`;
}

export function formatSpan(ms: number): string {
  if (ms >= 730 * day) return countOf(Math.round(ms / (365.25 * day)), "year");
  if (ms >= 2 * day) return countOf(Math.round(ms / day), "day");
  if (ms >= 2 * hour) return countOf(Math.round(ms / hour), "hour");
  if (ms >= minute) return `${Math.round(ms / minute)} min`;
  return `${Math.round(ms / second)} s`;
}

/** Formats a time in the browser's zone. */
export function formatTime(time: string | number): string {
  return new Date(time).toLocaleString(locale, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });
}

export function formatAgo(time: string | number): string {
  const age = Date.now() - new Date(time).getTime();
  if (age > 30 * day) return new Date(time).toLocaleDateString(locale, { dateStyle: "medium" });
  return age < 2 * second ? "just now" : `${formatSpan(age)} ago`;
}

/** Shows text without quotes and lists without brackets. */
export function formatValue(value: Value): string {
  if (typeof value === "string") return value;
  return Array.isArray(value) ? value.map(formatValue).join(", ") : stringifyExact(value);
}

export function splitRef(ref: string): [kind: string, name: string] {
  const colon = ref.indexOf(":");
  return colon < 0 ? ["", ref] : [ref.slice(0, colon), ref.slice(colon + 1)];
}

export const isRef = (text: string) => splitRef(text).every(Boolean);
