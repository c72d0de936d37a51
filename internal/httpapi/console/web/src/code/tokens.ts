// Splits formulas and rules far enough to colour and complete them. Judging them is the daemon's job.

export interface Token {
  type: "comment" | "text" | "number" | "call" | "keyword" | "name" | "other";
  text: string;
  start: number;
}

export const keywords = ["and", "or", "not", "in", "has", "starts", "is", "null", "true", "false"];

// No token spans lines. Quotes may be left open, as they are while being typed.
const pattern =
  /(%[^\n]*)|("(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?)|(\d[\w.]*)|(`[^`\n]*`?|@?[\p{L}_][\p{L}\d_]*)|[^\S\n]+|[\s\S]/gu;

export function tokenize(source: string): Token[] {
  return Array.from(
    source.matchAll(pattern),
    ({ 0: text, 1: comment, 2: quoted, 3: number, 4: name, index: start }) => {
      let type: Token["type"] = comment ? "comment" : quoted ? "text" : number ? "number" : name ? "name" : "other";
      if (name && source[start + text.length] === "(") type = "call";
      if (name && (keywords.includes(name) || name.startsWith("@"))) type = "keyword";
      return { type, text, start };
    },
  );
}

/** Writes a name as a formula must: in backticks unless it is an identifier. */
export function quoteName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) && !keywords.includes(name) ? name : `\`${name}\``;
}

export const unquoteName = (text: string) => text.replace(/^`|`$/g, "");

/** The call that is still open at the end of source, and which argument of it comes next. */
export function openCall(source: string): { name: string; argument: number } | undefined {
  const open: { name: string; argument: number }[] = [];
  let previous: Token | undefined;
  for (const token of tokenize(source)) {
    const innermost = open.at(-1);
    if (token.text === "(" || token.text === "[")
      open.push({ name: previous?.type === "call" ? previous.text : "", argument: 0 });
    if (token.text === ")" || token.text === "]") open.pop();
    if (token.text === "," && innermost) innermost.argument++;
    previous = token;
  }
  return open.at(-1);
}
