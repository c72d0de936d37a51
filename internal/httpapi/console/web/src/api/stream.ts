import { Problem, readProblem, request } from "./http";
import { parseExact } from "./json";
import type { Answer, Query } from "./types";

/** Yields a query's answers as server-sent events bring them. EventSource could send neither a body nor the token. */
export async function* streamAnswers(query: Query, signal: AbortSignal): AsyncGenerator<Answer> {
  const response = await request("POST", "top/stream?interval=1s", query, signal);
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (;;) {
    const chunk = await reader?.read().catch(() => undefined);
    if (!chunk || chunk.done) throw new Problem("The connection to the daemon was lost.");
    const events = (unread + chunk.value).split("\n\n");
    unread = events.pop() ?? "";
    for (const event of events) {
      const data = fieldOf(event, "data");
      if (fieldOf(event, "event") === "answer") yield parseExact<Answer>(data);
      if (fieldOf(event, "event") === "error") throw readProblem(data, 500);
    }
  }
}

function fieldOf(event: string, name: string): string {
  const lines = event.split("\n").filter((line) => line.startsWith(`${name}:`));
  return lines.map((line) => line.slice(name.length + 1).trim()).join("\n");
}
