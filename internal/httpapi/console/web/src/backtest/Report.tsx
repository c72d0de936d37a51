import type { BacktestReport, Figures, Query } from "../api/types";
import { countOf } from "../format";
import { Empty } from "../ui/Panel";

export interface Contestant {
  name: string;
  query: Query;
}

const figures: [keyof Figures, title: string, meaning: string][] = [
  ["ndcg", "nDCG", "hits, the higher the better placed"],
  ["hit_rate", "Hit rate", "lists with a hit"],
  ["mrr", "MRR", "1 over the place of the first hit"],
  ["precision", "Precision", "share of the list that hit"],
  ["recall", "Recall", "share of what came next"],
];

function verdict({ results, trials }: BacktestReport, contestants: Contestant[]): string {
  const [a, b] = results;
  const over = `over ${countOf(trials, "trial")}`;
  if (!a || !b || a.ndcg === b.ndcg) return `The two are level in nDCG ${over}.`;
  const [leader, trailing] = a.ndcg > b.ndcg ? [contestants[0], b] : [contestants[1], a];
  const doubt = trailing.within_noise.includes("ndcg")
    ? "but the gap may be chance"
    : "by more than chance would explain";
  return `“${leader?.name}” is ahead in nDCG ${over}, ${doubt}.`;
}

/** A pair of bars for each figure, on its own scale from 0, with the 95% intervals. */
export function Report({ report, contestants }: { report: BacktestReport; contestants: Contestant[] }) {
  if (!report.trials) return <Empty>No actor has such an event in this period, so there is nothing to foretell.</Empty>;
  const { results } = report;
  return (
    <>
      <p class="conclusion" role="status">
        {verdict(report, contestants)}
      </p>
      <ul class="contestants">
        {contestants.map(({ name, query }, i) => (
          <li key={name} class={`series-${i}`}>
            <strong>{name}</strong> <code>{query.by}</code> {query.where && <code>where {query.where}</code>}{" "}
            <span class="muted">showed {countOf(results[i]?.coverage ?? 0, "entity", "different entities")}</span>
          </li>
        ))}
      </ul>
      <div class="figures-chart">
        {figures.map(([figure, title, meaning]) => {
          const top = Math.min(Math.max(...results.map((result) => result[figure] + result.margin[figure])), 1) || 1;
          const height = (value: number) => `${(100 * Math.min(Math.max(value, 0), top)) / top}%`;
          return (
            <figure key={figure} aria-label={title}>
              <div class="bars">
                {results.map(({ [figure]: value, margin: { [figure]: margin } }, i) => (
                  <div
                    key={contestants[i]?.name}
                    class={`series-${i}`}
                    role="img"
                    aria-label={`${contestants[i]?.name}: ${value.toFixed(4)} ± ${margin.toFixed(4)}`}
                    title={`${value.toFixed(4)} ± ${margin.toFixed(4)}`}
                  >
                    <span class="bar" style={{ height: height(value) }} />
                    <span
                      class="interval"
                      style={{ bottom: height(value - margin), top: `calc(100% - ${height(value + margin)})` }}
                    />
                    <span class="value">{value.toFixed(top < 0.1 ? 4 : 3)}</span>
                  </div>
                ))}
              </div>
              <figcaption>
                <strong>{title}</strong> {meaning}
              </figcaption>
            </figure>
          );
        })}
      </div>
      <p class="muted small-print">
        A trial is one person in one step: their ranking at its start, against what they then chose. More is better, and
        the thin lines are 95% intervals.
      </p>
    </>
  );
}
