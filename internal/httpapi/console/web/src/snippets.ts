import { token } from "./api/http";
import type { Query } from "./api/types";

export const daemonURL = () => new URL(".", location.href).href.replace(/\/$/, "");

const shellQuote = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

/** Snippets name the token's variable, never the token. */
export function curlSnippet(path: string, body: object): string {
  const parts = [`curl ${shellQuote(`${daemonURL()}/v1/${path}`)}`, `-d ${shellQuote(JSON.stringify(body))}`];
  if (token.value) parts.splice(1, 0, `-H "Authorization: Bearer $TIDAL_TOKEN"`);
  return parts.join(" \\\n  ");
}

/** Every JSON string is also a Go string. */
const goString = (text: string) => JSON.stringify(text);
const goStrings = (texts: string[]) => `[]string{${texts.map(goString).join(", ")}}`;

function goMoment(at: string): string {
  if (at === "latest") return "api.Latest()";
  return `api.At(time.UnixMilli(${Date.parse(at)}))`;
}

export function goSnippet(query: Query): string {
  const fields = Object.entries({
    Kind: goString(query.kind),
    By: goString(query.by),
    Where: query.where && goString(query.where),
    At: query.at && goMoment(query.at),
    For: query.for && goString(query.for),
    Among: query.among && goStrings(query.among),
    Per: query.per && `&api.Per{Field: ${goString(query.per.field)}, Max: ${query.per.max}}`,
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
