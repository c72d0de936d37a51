import { useMemo, useState } from "preact/hooks";
import { timeSeries } from "../api/http";
import type { Entity, Totals } from "../api/types";
import { countOf, day, formatNumber, formatSpan, hour, minute, second } from "../format";
import { useResource } from "../hooks";
import { Chart } from "../ui/Chart";
import { Failure, Panel, Segments } from "../ui/Panel";
import { Ago } from "../ui/Text";

const buckets = 60;
const spans = [
  [String(hour), "Hour"],
  [String(day), "Day"],
  [String(30 * day), "Month"],
  ["", "All"],
];

export function SignalsPanel({ entity }: { entity: Entity }) {
  const [span, setSpan] = useState("");
  const signals = Object.entries(entity.signals).sort(([, a], [, b]) => b.count - a.count);
  if (!signals.length) return null;
  // All the charts share one axis. It ends now, unless the entity has long been quiet.
  const first = Math.min(...signals.map(([, totals]) => Date.parse(totals.first)));
  const last = Math.max(...signals.map(([, totals]) => Date.parse(totals.last)));
  const to = !span && Date.now() - last > day ? last : Date.now();
  const from = span ? to - Number(span) : Math.min(first, to - minute);
  return (
    <Panel title="Signals" tools={<Segments label="Period" options={spans} value={span} onChange={setSpan} />}>
      {signals.map(([signal, totals]) => (
        <SignalChart key={signal} {...{ signal, totals, span, from, to }} entity={entity.entity} />
      ))}
    </Panel>
  );
}

function SignalChart(props: {
  entity: string;
  signal: string;
  totals: Totals;
  span: string;
  from: number;
  to: number;
}) {
  const { entity, signal, totals, span, from, to } = props;
  const { value: series, problem } = useResource(
    [entity, signal, span],
    (abort) => timeSeries({ signal, entities: [entity], from, to, buckets }, abort),
    5 * second,
  );
  const chart = useMemo(() => {
    const start = Date.parse(series?.from ?? "");
    const width = (Date.parse(series?.to ?? "") - start) / buckets;
    const values = series?.lines[0]?.counts ?? [];
    const unit = series ? `events per ${formatSpan(width).replace(/^1 /, "")}` : "";
    return { values, times: values.map((_, i) => start + (i + 1) * width), unit };
  }, [series]);
  return (
    <div class="signal">
      <header>
        <h3>{signal}</h3>
        <p class="details">
          <span>{countOf(totals.count, "event")}</span>
          {totals.sum !== totals.count && <span>mean {formatNumber(Number(totals.sum) / totals.count)}</span>}
          <span>
            last <Ago time={totals.last} />
          </span>
        </p>
      </header>
      <Failure problem={problem} />
      <Chart {...chart} />
    </div>
  );
}
