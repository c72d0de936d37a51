// Splits formulas and rules far enough to colour and complete them. Judging them is the daemon's job.

export interface Token {
  type: "comment" | "text" | "number" | "call" | "keyword" | "name" | "param" | "other";
  text: string;
  start: number;
}

export const keywords = ["and", "or", "not", "in", "has", "starts", "is", "null", "true", "false"];

// No token spans lines. Quotes may be left open, as they are while being typed.
const pattern =
  /(%[^\n]*)|("(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?)|(\d[\w.]*)|(`[^`\n]*`?|@?[\p{L}_][\p{L}\d_]*)|\$[\p{L}\d_]*|[^\S\n]+|[\s\S]/gu;

export function tokenize(source: string): Token[] {
  let previous: Token | undefined;
  return Array.from(
    source.matchAll(pattern),
    ({ 0: text, 1: comment, 2: quoted, 3: number, 4: name, index: start }) => {
      let type: Token["type"] = comment ? "comment" : quoted ? "text" : number ? "number" : name ? "name" : "other";
      if (text.startsWith("$")) type = "param";
      if (name && source[start + text.length] === "(") type = "call";
      if (name && (keywords.includes(name) || name.startsWith("@"))) type = "keyword";
      // These two are not reserved, and are keywords only where no name could stand.
      if ((name === "via" && previous?.type === "name") || (name === "offset" && previous?.type === "number"))
        type = "keyword";
      const token = { type, text, start };
      if (text.trim()) previous = token;
      return token;
    },
  );
}

/** The tokens without the spaces between them. */
export const words = (source: string) => tokenize(source).filter(({ text }) => text.trim());

export const callsAny = (source: string, names: string[]) =>
  tokenize(source).some(({ type, text }) => type === "call" && names.includes(text));

/** The names of the parameters in source, each once and without its $. */
export function parametersIn(source: string): string[] {
  const names = tokenize(source).flatMap(({ type, text }) => (type === "param" && text !== "$" ? [text.slice(1)] : []));
  return [...new Set(names)];
}

/** Writes a name as a formula must: in backticks unless it is an identifier. */
export function quoteName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) && !keywords.includes(name) ? name : `\`${name}\``;
}

export const unquoteName = (text: string) => text.replace(/^`|`$/g, "");

export interface Bracket {
  mark: string;
  /** The function, if the bracket starts a call. */
  name: string;
  /** Which argument comes next, and its words so far. */
  argument: number;
  words: Token[];
}

/** The brackets that are still open at the end of source, outermost first. */
export function openBrackets(source: string): Bracket[] {
  const open: Bracket[] = [];
  let previous: Token | undefined;
  for (const token of words(source)) {
    const innermost = open.at(-1);
    innermost?.words.push(token);
    if (["(", "[", "{"].includes(token.text))
      open.push({ mark: token.text, name: previous?.type === "call" ? previous.text : "", argument: 0, words: [] });
    if ([")", "]", "}"].includes(token.text)) open.pop();
    if (token.text === "," && innermost) Object.assign(innermost, { argument: innermost.argument + 1, words: [] });
    previous = token;
  }
  return open;
}
