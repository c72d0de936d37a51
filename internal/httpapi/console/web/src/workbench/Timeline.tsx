import type { ComponentChildren } from "preact";
import { timeSeries } from "../api/http";
import type { Query } from "../api/types";
import { useCatalog } from "../catalog";
import { formatTime, minute, second } from "../format";
import { useResource } from "../hooks";
import { Segments } from "../ui/Panel";
import { Sparkline } from "../ui/Sparkline";
import { historyOf, naturalMoment, trendOf } from "./draft";

const steps = 500;

interface Props {
  query: Query;
  answeredAt?: string;
  onChange(at?: string): void;
  children: ComponentChildren;
}

/** A slider for the query's time, over a chart of the kind's history. Its right end is the present. */
export function Timeline({ query, answeredAt, onChange, children }: Props) {
  const catalog = useCatalog();
  const signals = historyOf(catalog, query.kind);
  const present = naturalMoment(catalog, query.kind);
  const to = present ? Math.max(...signals.map(({ last }) => Date.parse(last))) : Date.now();
  const from = Math.min(to - minute, ...signals.map(({ first }) => Date.parse(first)));
  const signal = trendOf(catalog, query)?.signal.signal;
  const history = useResource(
    [query.kind, signal],
    async (abort) => (signal ? timeSeries({ signal, kind: query.kind, from, to, buckets: 120 }, abort) : undefined),
    minute,
  );

  const fixed = Date.parse(query.at ?? "");
  const position = Number.isNaN(fixed) ? steps : Math.round((steps * (fixed - from)) / (to - from));
  const shown = Number.isNaN(fixed) ? answeredAt && formatTime(answeredAt) : formatTime(fixed);
  const move = (step: number) => {
    const time = Math.round((from + ((to - from) * step) / steps) / second) * second;
    onChange(step === steps ? present : new Date(time).toISOString().replace(".000", ""));
  };
  return (
    <div class="timeline">
      <span class="keyword">at</span>
      <div class="track">
        <Sparkline counts={history.value?.lines[0]?.counts} />
        <input
          type="range"
          aria-label="Time"
          aria-valuetext={query.at ? shown : "now"}
          min={0}
          max={steps}
          value={position}
          onInput={(event) => move(event.currentTarget.valueAsNumber)}
        />
      </div>
      <div class="moment">
        <time>{shown}</time>
        <Segments
          label="Moment"
          value={query.at ?? ""}
          options={[
            ["", "Now"],
            ["latest", "Latest"],
          ]}
          onChange={(at) => onChange(at || undefined)}
        />
        {children}
      </div>
    </div>
  );
}
