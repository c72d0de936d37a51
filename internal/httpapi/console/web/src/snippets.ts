import { token } from "./api/http";
import { stringifyExact } from "./api/json";
import type { Query, Value } from "./api/types";

export const daemonURL = () => new URL(".", location.href).href.replace(/\/$/, "");

/** Writes text as one word of a POSIX shell. A terminal would act on control characters, so printf makes those. */
export function shellQuote(text: string): string {
  if (/^[\w@%+:,./-][\w@%+:,./=-]*$/.test(text)) return text;
  const octal = (control: string) =>
    Array.from(new TextEncoder().encode(control), (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
  const inner = text
    .replaceAll("'", `'\\''`)
    .replace(/[^\P{Cc}\n]/gu, (control) => `'"$(printf '${octal(control)}')"'`);
  return `'${inner}'`;
}

/** A tidald command against this daemon. It takes its token from TIDAL_TOKEN. */
export const commandSnippet = (words: string[]) => ["tidald", ...words, "--url", daemonURL()].map(shellQuote).join(" ");

/** Snippets name the token's variable, never the token. */
export function curlSnippet(path: string, body: object): string {
  const parts = [`curl ${shellQuote(`${daemonURL()}/v1/${path}`)}`, `-d ${shellQuote(stringifyExact(body))}`];
  if (token.value) parts.splice(1, 0, `-H "Authorization: Bearer $TIDAL_TOKEN"`);
  return parts.join(" \\\n  ");
}

/** Every JSON string is also a Go string. */
const goString = (text: string) => JSON.stringify(text);
const goStrings = (texts: string[]) => `[]string{${texts.map(goString).join(", ")}}`;

function goValue(value: Value): string {
  if (Array.isArray(value)) return `api.List(${value.map(goValue).join(", ")})`;
  if (typeof value === "string") return `api.Text(${goString(value)})`;
  const maker = typeof value === "boolean" ? "Bool" : typeof value === "bigint" ? "Int" : "Number";
  return `api.${maker}(${value})`;
}

function goMap<T>(type: string, record: Record<string, T>, write: (value: T) => string): string {
  return `${type}{${Object.entries(record)
    .map(([key, value]) => `${goString(key)}: ${write(value)}`)
    .join(", ")}}`;
}

function goPer({ field, max, fade }: NonNullable<Query["per"]>): string {
  return `&api.Per{Field: ${goString(field)}${max ? `, Max: ${max}` : ""}${fade ? `, Fade: ${fade}` : ""}}`;
}

function goMoment(at: string): string {
  if (at === "latest") return "api.Latest()";
  return `api.At(time.UnixMilli(${Date.parse(at)}))`;
}

export function goSnippet(query: Query): string {
  const fields = Object.entries({
    Kind: goString(query.kind),
    By: goString(query.by),
    Where: query.where && goString(query.where),
    Then: query.then && goStrings(query.then),
    Values: query.values && goMap("map[string]string", query.values, goString),
    Params: query.params && goMap("api.Params", query.params, goValue),
    TZ: query.tz && goString(query.tz),
    At: query.at && goMoment(query.at),
    For: query.for && goString(query.for),
    With: query.with && goStrings(query.with),
    Among: query.among && goStrings(query.among),
    Per: query.per && goPer(query.per),
    Total: query.total,
    Limit: query.limit,
    Offset: query.offset,
    Show: query.show && goStrings(query.show),
    Strict: query.strict,
  }).filter(([, value]) => value);
  const width = Math.max(...fields.map(([name]) => name.length)) + 2;
  const options = token.value ? `Token: os.Getenv("TIDAL_TOKEN")` : "";
  return [
    `db, err := client.New(${goString(daemonURL())}, client.Options{${options}})`,
    "if err != nil {",
    "\treturn err",
    "}",
    "answer, err := db.Top(ctx, api.Query{",
    ...fields.map(([name, value]) => `\t${`${name}:`.padEnd(width)}${value},`),
    "})",
  ].join("\n");
}
