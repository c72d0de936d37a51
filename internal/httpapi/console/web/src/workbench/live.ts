import { useState } from "preact/hooks";
import { asProblem, type Problem, post } from "../api/http";
import { stringifyExact } from "../api/json";
import { streamAnswers } from "../api/stream";
import type { Answer, Query } from "../api/types";
import { second } from "../format";
import { pause, useKeyedEffect } from "../hooks";
import { pageVisible, useStore } from "../store";
import { withoutTermWarnings, withTerms } from "./terms";

/** How long a rise or a fall stays on show. */
const memory = 8 * second;

export interface Live {
  /** The last good answer and its query. They stay while a formula is half typed. */
  shown?: { query: Query; answer: Answer };
  /** The orders that were replaced lately, oldest first. */
  earlier: { until: number; entities: string[] }[];
  refused?: { query: Query; problem: Problem };
  /** Why the latest answer is empty, while an older one is shown in its place. */
  emptyBecause?: string[];
}

function advance({ shown, earlier }: Live, query: Query, answer: Answer): Live {
  // A half-typed name is an unknown field, which empties the answer. The list should not blink at each letter.
  if (
    !answer.items.length &&
    answer.warnings?.length &&
    shown?.answer.items.length &&
    shown.query.kind === query.kind
  ) {
    return { shown, earlier, emptyBecause: answer.warnings };
  }
  const now = Date.now();
  const replaced = shown?.query.kind === query.kind && shown.query.limit === query.limit && shown.answer.items;
  const recent = earlier.filter(({ until }) => now - until < memory);
  return {
    shown: { query, answer },
    earlier: replaced ? [...recent, { until: now, entities: replaced.map(({ entity }) => entity) }] : [],
  };
}

/** Follows a query's answer. A paused query, or one at a fixed time, is asked once. */
export function useLive(query: Query | undefined, paused: boolean): Live {
  const [live, setLive] = useState<Live>({ earlier: [] });
  // Browsers allow few connections to one host, and hidden tabs would use them up.
  const visible = useStore(pageVisible);
  useKeyedEffect([query, paused, visible], async (signal) => {
    if (!query?.by.trim() || !visible) return;
    const current =
      !live.refused && !live.emptyBecause && stringifyExact([query]) === stringifyExact([live.shown?.query]);
    if (paused && current) return;
    const asked = { ...withTerms(query), explain: true };
    const moving = !paused && (!query.at || query.at === "latest");
    while (!signal.aborted) {
      try {
        for await (const answer of moving ? streamAnswers(asked, signal) : [await post<Answer>("top", asked, signal)]) {
          setLive((before) => advance(before, query, withoutTermWarnings(query, answer)));
        }
        return;
      } catch (error) {
        const problem = asProblem(error);
        if (!signal.aborted) setLive((before) => ({ ...before, emptyBecause: undefined, refused: { query, problem } }));
        if (problem.status >= 400 && problem.status < 429) return; // asking again would not help
        await pause(2 * second);
      }
    }
  });
  return live;
}
