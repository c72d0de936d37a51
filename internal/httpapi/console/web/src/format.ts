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

/** Numbers that agree in so many digits differ only by rounding. */
const mostDigits = 14;

/** Returns the format with the fewest digits, from least on, in which different numbers look different. */
function tellApart(numbers: number[], least: number, withDigits: (digits: number) => (number: number) => string) {
  const countAs = (format: (number: number) => string) => new Set(numbers.map(format)).size;
  const different = countAs((number) => number.toPrecision(mostDigits));
  let digits = least;
  while (digits < mostDigits && countAs(withDigits(digits)) < different) digits++;
  return withDigits(digits);
}

/**
 * Returns a format for a column's numbers: the same decimals for all, up to four digits for the largest, and as many more
 * as tell them apart. A number too large or too small for that has an exponent.
 */
export function columnFormat(column: Numeric[]): (value: Numeric) => string {
  const numbers = column.map(Number);
  const largest = Math.max(...numbers.map(Math.abs).filter((size) => size < 1e15), 0);
  const isExtreme = (number: number) =>
    number !== 0 && (Math.abs(number) >= 1e15 || Math.abs(number) < Math.min(Math.max(largest / 1e4, 1e-4), 0.01));
  const ordinary = numbers.filter((number) => !isExtreme(number));
  const plain = tellApart(ordinary, 4, (digits) => {
    let decimals = largest && Math.max(digits - 1 - Math.floor(Math.log10(largest)), 0);
    while (
      decimals &&
      ordinary.every((number) => Number(number.toFixed(decimals - 1)) === Number(number.toPrecision(mostDigits)))
    )
      decimals--;
    const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    const { format } = new Intl.NumberFormat(locale, options);
    return (number) => format(number || 0); // not -0
  });
  const extreme = tellApart(numbers.filter(isExtreme), 3, (digits) => (number) => number.toExponential(digits - 1));
  return (value) => (isExtreme(Number(value)) ? extreme : plain)(Number(value));
}

/** Never rounds a part to none or to all. */
export function formatShare(share: number): string {
  const size = Math.abs(share) * 100;
  const digits = size > 0 && size < 0.5 ? "<1" : size >= 99.5 && size < 100 ? ">99" : Math.round(size);
  return `${share < 0 ? "−" : ""}${digits}%`;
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

export const formatBriefly = (value: Value) => (typeof value === "number" ? formatNumber(value) : formatValue(value));

export function splitRef(ref: string): [kind: string, name: string] {
  const colon = ref.indexOf(":");
  return colon < 0 ? ["", ref] : [ref.slice(0, colon), ref.slice(colon + 1)];
}

export const isRef = (text: string) => splitRef(text).every(Boolean);
