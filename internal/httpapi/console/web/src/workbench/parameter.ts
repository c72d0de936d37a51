import { parseExact, stringifyExact } from "../api/json";
import type { Value } from "../api/types";

const isScalar = (value: Value) => (typeof value === "number" ? Number.isFinite(value) : typeof value !== "object");

/** Reads a number, a bool, quoted text or a list of them as JSON, and anything else as text. */
export function parseParameter(text: string): Value {
  try {
    const value = parseExact<Value>(text.replace(/^(-?)\.(\d+)$/, "$10.$2").replace(/^(-?\d+)\.$/, "$1"));
    return (Array.isArray(value) ? value.every(isScalar) : isScalar(value)) ? value : text;
  } catch {
    return text;
  }
}

/** The text that parseParameter reads as value. */
export function formatParameter(value: Value): string {
  return value && parseParameter(String(value)) === value ? String(value) : stringifyExact(value);
}
