import { Problem, readProblem, request } from "./http";
import { parseExact } from "./json";
import type { Answer, Query } from "./types";

/** Yields the parts of a body as they arrive. The caller knows the last one, so the end of the body is a failure. */
async function* readParts(response: Response, separator: string): AsyncGenerator<string, never> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (;;) {
    const chunk = await reader?.read().catch(() => undefined);
    if (!chunk || chunk.done) throw new Problem("The connection to the daemon was lost.");
    const parts = (unread + chunk.value).split(separator);
    unread = parts.pop() ?? "";
    yield* parts;
  }
}

/** Yields a query's answers as server-sent events bring them. EventSource could send neither a body nor the token. */
export async function* streamAnswers(query: Query, signal: AbortSignal): AsyncGenerator<Answer> {
  for await (const event of readParts(await request("POST", "top/stream?interval=1s", query, signal), "\n\n")) {
    const data = fieldOf(event, "data");
    if (fieldOf(event, "event") === "answer") yield parseExact<Answer>(data);
    if (fieldOf(event, "event") === "error") throw readProblem(data, 500);
  }
}

function fieldOf(event: string, name: string): string {
  const lines = event.split("\n").filter((line) => line.startsWith(`${name}:`));
  return lines.map((line) => line.slice(name.length + 1).trim()).join("\n");
}

/** Posts to a route that answers in lines of JSON, and reads them until visit returns something. */
export async function followLines<Line, T>(
  path: string,
  body: unknown,
  signal: AbortSignal,
  visit: (line: Line) => T | undefined,
): Promise<T> {
  const lines = readParts(await request("POST", path, body, signal), "\n");
  for (;;) {
    const line = JSON.parse((await lines.next()).value);
    if (line.error) throw readProblem(JSON.stringify(line.error), 500);
    const outcome = visit(line);
    if (outcome) return outcome;
  }
}
