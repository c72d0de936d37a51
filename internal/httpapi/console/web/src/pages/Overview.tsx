import { useRef } from "preact/hooks";
import { get, timeSeries } from "../api/http";
import type { Cluster, Signal, Stats } from "../api/types";
import { useCatalog } from "../catalog";
import { countOf, formatBytes, formatCount, minute, second } from "../format";
import { useResource } from "../hooks";
import { link } from "../route";
import { Chart } from "../ui/Chart";
import { Empty, Failure, PageTitle, Panel, Table } from "../ui/Panel";
import { Sparkline } from "../ui/Sparkline";
import { Ago } from "../ui/Text";
import { draftLink, starterQuery } from "../workbench/draft";
import { FirstEvent } from "./FirstEvent";

const rateSamples = 60;

/** Reads the statistics every second, with the ingest rates between the readings. */
function useStats() {
  const readings = useRef<{ time: number; accepted: number }[]>([]);
  const read = async (signal: AbortSignal) => {
    const stats = await get<Stats>("stats", signal);
    const kept = [...readings.current.slice(-rateSamples), { time: Date.now(), accepted: stats.events_accepted }];
    readings.current = kept;
    // The axis spans a minute from the start, and fills from the right.
    const blank = Array.from(
      { length: rateSamples + 1 - kept.length },
      (_, i) => (kept[0]?.time ?? 0) - (i + 1) * second,
    );
    const rates = kept.map(({ time, accepted }, i) => {
      const before = kept[i - 1];
      // The counter starts again with the daemon.
      return before && accepted >= before.accepted
        ? Math.round(((accepted - before.accepted) * second) / (time - before.time))
        : null;
    });
    return {
      stats,
      times: [...blank.reverse(), ...kept.map(({ time }) => time)],
      rates: [...blank.map(() => null), ...rates],
    };
  };
  return useResource("stats", read, second);
}

export function Overview() {
  const catalog = useCatalog();
  const { value, problem } = useStats();
  if (!value) return <Failure problem={problem} />;
  const { stats, times, rates } = value;
  const rate = rates.at(-1);
  return (
    <>
      <PageTitle title="Overview">What the database holds, and how it is doing.</PageTitle>
      {stats.failure && (
        <p class="notice failure" role="alert">
          Writes are refused: {stats.failure}
        </p>
      )}
      {!catalog.kinds.length && <FirstEvent />}
      <div class="tiles">
        <Tile label="Events" value={formatCount(stats.events)} />
        <Tile label="Entities" value={formatCount(stats.entities)} />
        <Tile label="Events a second" value={typeof rate === "number" ? formatCount(rate) : "–"} />
        <Tile label="On disk" value={formatBytes(stats.log.bytes + stats.checkpoint.bytes)} />
      </div>
      <div class="sides">
        <SignalsPanel />
        <Panel title="Ingest">
          <Chart times={times} values={rates} unit="events a second" />
        </Panel>
      </div>
      <KindsPanel />
      <Storage stats={stats} />
      {stats.cluster && <ClusterPanel cluster={stats.cluster} />}
    </>
  );
}

function Tile({ label, value }: { label: string; value: string }) {
  return (
    <dl class="card tile">
      <dt>{label}</dt>
      <dd>{value}</dd>
    </dl>
  );
}

/** Each history reads all of a signal's events, so only the busiest get one. */
const maxHistories = 8;

function SignalsPanel() {
  const catalog = useCatalog();
  const signals = catalog.signals.filter(({ count }) => count).sort((a, b) => b.count - a.count);
  if (!signals.length) {
    return (
      <Panel title="Signals">
        <Empty>No events yet.</Empty>
      </Panel>
    );
  }
  return (
    <Panel title="Signals">
      <Table columns={["Signal", "Kind", "#Events", "History", "Last"]}>
        {signals.map((signal, i) => (
          <tr key={`${signal.kind}:${signal.signal}`}>
            <td>
              <a href={draftLink({ query: starterQuery(catalog, signal.kind, signal) })}>{signal.signal}</a>
            </td>
            <td>{signal.kind}</td>
            <td class="number">{formatCount(signal.count)}</td>
            <td>{i < maxHistories && <History {...signal} />}</td>
            <td class="muted">
              <Ago time={signal.last} />
            </td>
          </tr>
        ))}
      </Table>
    </Panel>
  );
}

function History({ signal, kind, first, last }: Signal) {
  const to = Date.parse(last);
  const query = { signal, kind, from: Math.min(Date.parse(first), to - minute), to, buckets: 40 };
  const { value } = useResource([signal, kind], (abort) => timeSeries(query, abort));
  return <Sparkline counts={value?.lines[0]?.counts} />;
}

function KindsPanel() {
  const { kinds } = useCatalog();
  return kinds.length ? (
    <Panel title="Kinds">
      <Table columns={["Kind", "#Entities", "Names", "Fields"]}>
        {kinds.map((kind) => (
          <tr key={kind.kind}>
            <td>
              <a href={link("entities", { kind: kind.kind })}>{kind.kind}</a>
            </td>
            <td class="number">{formatCount(kind.entities)}</td>
            <td class="muted">{kind.name_type}</td>
            <td class="tags">
              {Object.entries(kind.fields).map(([field, type]) => (
                <span key={field} class="tag">
                  {field} <small>{type}</small>
                </span>
              ))}
            </td>
          </tr>
        ))}
      </Table>
    </Panel>
  ) : null;
}

function Figures({ title, figures }: { title: string; figures: Record<string, string> }) {
  return (
    <Panel title={title}>
      <dl class="figures">
        {Object.entries(figures).map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
    </Panel>
  );
}

function Storage({ stats: { log, checkpoint, cache } }: { stats: Stats }) {
  const lookups = cache.hits + cache.misses;
  return (
    <div class="sides">
      <Figures
        title="Log"
        figures={{
          Size: formatBytes(log.bytes),
          History: log.first_index <= 1 ? "whole" : `from entry ${formatCount(log.first_index)}`,
          "Last entry": formatCount(log.last_index),
          "Mean sync": log.syncs ? `${((1000 * log.sync_seconds) / log.syncs).toFixed(2)} ms` : "–",
        }}
      />
      <Figures
        title="Checkpoint"
        figures={{
          Size: formatBytes(checkpoint.bytes),
          "At entry": formatCount(checkpoint.index),
          "Behind the log": countOf(checkpoint.pending_events, "event"),
          "Since the start": countOf(checkpoint.completed, "checkpoint"),
        }}
      />
      <Figures
        title="Cache"
        figures={{
          Size: `${formatBytes(cache.bytes)} of ${formatBytes(cache.budget_bytes)}`,
          Features: formatCount(cache.columns),
          Pinned: formatCount(cache.pinned),
          Hits: lookups ? `${Math.round((100 * cache.hits) / lookups)}%` : "–",
        }}
      />
    </div>
  );
}

function ClusterPanel({ cluster }: { cluster: Cluster }) {
  return (
    <Panel title="Cluster" tools={<span class="muted">{countOf(cluster.replicas, "replica")}</span>}>
      <p class="padded tags">
        {cluster.nodes.map((node) => (
          <span key={node} class="tag">
            {node} {node === cluster.node && <small>this node</small>}
          </span>
        ))}
      </p>
      <Table columns={["Partition", "Owner", "Holders", "#Events"]}>
        {cluster.partitions.map(({ partition, owner, holders, events }) => (
          <tr key={partition}>
            <td>{partition}</td>
            <td>{owner || <span class="verdict denied">No owner</span>}</td>
            <td>{holders?.join(", ")}</td>
            <td class="number">{formatCount(events)}</td>
          </tr>
        ))}
      </Table>
    </Panel>
  );
}
