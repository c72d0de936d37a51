// JSON that keeps 64-bit integers exact, in browsers without JSON.rawJSON too.

/** Marks an integer while it travels as a string. It is random, so no stored text can imitate it. */
const marker = `int${crypto.getRandomValues(new Uint32Array(4)).join("")}:`;
const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const markedInteger = new RegExp(`"${marker}(-?\\d+)"`, "g");

export function parseExact<T>(text: string): T {
  const marked = text.replace(stringOrNumber, (token) =>
    /^-?[1-9]\d*$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${marker}${token}"` : token,
  );
  return JSON.parse(marked, (_, value) =>
    typeof value === "string" && value.startsWith(marker) ? BigInt(value.slice(marker.length)) : value,
  );
}

export function stringifyExact(value: unknown): string {
  const text = JSON.stringify(value, (_, part) => {
    // Left alone, 1e999 would turn into null, which removes a field.
    if (typeof part === "number" && !Number.isFinite(part)) throw new Error("That number is too large.");
    return typeof part === "bigint" ? marker + part : part;
  });
  return text.replace(markedInteger, "$1");
}

/** Looks up a name that users chose, which may be one like "constructor". */
export function own<T>(record: Record<string, T> | undefined, name: string): T | undefined {
  return record && Object.hasOwn(record, name) ? record[name] : undefined;
}
