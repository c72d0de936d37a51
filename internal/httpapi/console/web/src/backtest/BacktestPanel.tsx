import { useState } from "preact/hooks";
import { stringifyExact } from "../api/json";
import { followLines } from "../api/stream";
import type { BacktestReport, Progress, Query, Ranking, Signal } from "../api/types";
import { signalsOf, useCatalog } from "../catalog";
import { quoteName } from "../code/tokens";
import { useJob } from "../hooks";
import { Labelled, ProgressBar, Select } from "../ui/Form";
import { Empty, Failure, Panel, Warnings } from "../ui/Panel";
import { TextInput } from "../ui/TextInput";
import { type Draft, sameFormula, trendOf } from "../workbench/draft";
import { combine, proposePeriod, stepLengths } from "./plan";
import { type Contestant, Report } from "./Report";

export function BacktestPanel({ draft, saved }: { draft: Draft; saved: Ranking[] }) {
  const catalog = useCatalog();
  const signals = signalsOf(catalog, draft.query.kind);
  const [chosen, setChosen] = useState(trendOf(catalog, draft.query)?.signal.signal);
  const signal = signals.find((each) => each.signal === chosen) ?? signals[0];
  return (
    <Panel title="Backtest" tools={<span class="muted">Which formula would have foretold what people did next?</span>}>
      {signal ? (
        <Trial draft={draft} saved={saved} signal={signal} signals={signals} onSignal={setChosen} />
      ) : (
        <Empty>A backtest foretells events, and this kind has none.</Empty>
      )}
    </Panel>
  );
}

/** What the edited formula can be set against, likeliest first. */
function opponents({ query, rival, name }: Draft, saved: Ranking[], signal: string): Contestant[] {
  const ofKind = saved.filter((ranking) => ranking.query.kind === query.kind);
  const contestant = (ranking: Ranking) => ({ name: `Saved: ${ranking.name}`, query: ranking.query });
  return [
    ...ofKind.filter((ranking) => ranking.name === name).map(contestant),
    ...(rival?.by.trim() ? [{ name: "Formula B", query: { ...query, where: "", ...rival } }] : []),
    ...ofKind.filter((ranking) => ranking.name !== name).map(contestant),
    { name: "Most popular", query: { ...query, by: `count(${quoteName(signal)})` } },
  ];
}

/** The parts of these queries that a backtest has no place for. */
function leftOut(queries: Query[]): string[] {
  const parts = (["per", "then", "with", "among"] as const).filter((key) =>
    queries.some((query) => [query[key] ?? []].flat().length),
  );
  const zones = new Set(queries.map(({ tz }) => tz || "UTC"));
  return [
    ...(parts.length ? [`A backtest judges the score and the condition, and leaves out: ${parts.join(", ")}.`] : []),
    ...(zones.size > 1 ? [`Both are judged in the time zone ${[...zones][0]}.`] : []),
  ];
}

interface Props {
  draft: Draft;
  saved: Ranking[];
  signal: Signal;
  signals: Signal[];
  onSignal(name: string): void;
}

function Trial({ draft, saved, signal, signals, onSignal }: Props) {
  const [proposed] = useState(() => proposePeriod(signal));
  const [period, setPeriod] = useState(proposed);
  const [against, setAgainst] = useState<string>();
  const job = useJob<{ report: BacktestReport; contestants: Contestant[]; asked: string }>();
  const choices = opponents(draft, saved, signal.signal);
  const opponent =
    choices.find(({ name }) => name === against) ??
    choices.find(({ query }) => !sameFormula(query, draft.query)) ??
    (choices[0] as Contestant);
  const contestants = [{ name: "Edited", query: draft.query }, opponent];
  const queries = contestants.map(({ query }) => query);
  const { kind, limit, tz } = draft.query;
  const backtest = { kind, limit, tz: tz || undefined, signal: signal.signal, ...period, ...combine(queries) };

  const submit = (event: Event) => {
    event.preventDefault();
    if (job.progress) return job.cancel();
    job.start(async (showProgress, abort) => {
      const report = await followLines(
        "backtest/stream",
        backtest,
        abort,
        (line: { progress?: Progress; report?: BacktestReport }) => {
          if (line.progress) showProgress(line.progress);
          return line.report;
        },
      );
      const warnings = report.warnings?.map((text) =>
        text.replace(/^by\[(\d)\]/, (_, place) => `“${contestants[place]?.name}”`),
      );
      return { report: { ...report, warnings }, contestants, asked: stringifyExact(backtest) };
    });
  };
  const { result } = job;
  return (
    <div class="padded stack backtest">
      <form class="pair" onSubmit={submit}>
        <Labelled label="Against">
          <Select
            label="Against"
            value={opponent.name}
            options={choices.map(({ name }) => name)}
            onChange={setAgainst}
          />
        </Labelled>
        <Labelled label="Foretell">
          <Select
            label="Foretell"
            value={signal.signal}
            options={signals.map((each) => each.signal)}
            onChange={onSignal}
          />
        </Labelled>
        <Labelled label="From">
          <TextInput label="From" required value={period.from} onInput={(from) => setPeriod({ ...period, from })} />
        </Labelled>
        <Labelled label="In steps of">
          <Select
            label="In steps of"
            value={period.every}
            options={stepLengths}
            onChange={(every) => setPeriod({ ...period, every })}
          />
        </Labelled>
        <button type="submit" class={job.progress ? undefined : "primary"}>
          {job.progress ? "Stop" : "Run"}
        </button>
      </form>
      {job.progress && <ProgressBar label="Replaying history" progress={job.progress} />}
      <Failure problem={job.problem} />
      {result && result.asked !== stringifyExact(backtest) && (
        <Warnings warnings={["This is from before your last change. Run it again."]} />
      )}
      {result && <Report report={result.report} contestants={result.contestants} />}
      <Warnings warnings={[...(result?.report.warnings ?? []), ...leftOut(queries)]} />
    </div>
  );
}
