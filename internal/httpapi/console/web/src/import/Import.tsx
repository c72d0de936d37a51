import { useEffect, useMemo, useState } from "preact/hooks";
import { get } from "../api/http";
import { parseExact } from "../api/json";
import type { Catalog, Fields, FileSample } from "../api/types";
import { signalsOf } from "../catalog";
import { formatBytes, splitRef } from "../format";
import { useJob, useKeyedEffect, useResource, useSettled } from "../hooks";
import { useStore } from "../store";
import { ProgressBar } from "../ui/Form";
import { Empty, Failure, PageTitle, Panel, Segments } from "../ui/Panel";
import { FieldValue, Snippet } from "../ui/Text";
import { draftLink, starterQuery } from "../workbench/draft";
import { chosenFile, DropZone } from "./DropZone";
import { MappingForm, OptionsForm } from "./MappingForm";
import { type Flag, importCommand, type Mapping, mappingFlags, type Options, optionFlags } from "./mapping";
import { lacksHeader, propose } from "./proposal";
import { lastImport, Notes } from "./Receipt";
import { countRows, describeSkipped, importFile, type Outcome, sampleFile } from "./send";

/** A file of up to this size is checked whole after each change. A larger one is checked as its import begins. */
const checkedBytes = 32 << 20;
const shownRows = 5;

export function Import() {
  const file = useStore(chosenFile);
  useEffect(() => () => chosenFile.set(undefined), []);
  // Each choice starts afresh, also of a file with the same name.
  const choice = useMemo(() => Math.random(), [file]);
  return (
    <>
      <PageTitle title="Import">A row becomes an event, or an entity with its fields.</PageTitle>
      {file ? <FileImport key={choice} file={file} /> : <DropZone />}
    </>
  );
}

function FileImport({ file }: { file: File }) {
  const [options, setOptions] = useState<Options>({});
  const { columns = "", delimiter = "", quote = "", encoding = "", sheet = "" } = useSettled(options, 300);
  const layout = optionFlags({ columns, delimiter, quote, encoding, sheet });
  const { value: sample, problem } = useResource(layout, (abort) => sampleFile(file, layout, abort));
  const tools = (
    <>
      <span class="muted">{formatBytes(file.size)}</span>
      <DropZone compact />
    </>
  );
  const usable = !problem && sample && sample.columns.length > 0;
  const headless = usable && !columns && lacksHeader(sample);
  const [doubted, setDoubted] = useState(false);
  return (
    <>
      <Panel title={file.name} tools={tools}>
        <Failure problem={problem} />
        {usable && <SampleTable sample={sample} />}
        {!usable && !problem && <Empty>{sample ? "No rows were found in this file." : "Reading…"}</Empty>}
        {headless && (
          <p class="notice warning">
            The first row looks like data. If so, name the columns in --columns, such as user,item,rating,time.
          </p>
        )}
        <OptionsForm options={options} open={doubted || headless || problem?.status === 400} onChange={setOptions} />
      </Panel>
      {usable && (
        <Mapper
          key={JSON.stringify(sample.columns)}
          file={file}
          sample={sample}
          options={options}
          onDoubt={setDoubted}
        />
      )}
    </>
  );
}

function SampleTable({ sample }: { sample: FileSample }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it
    <section class="scroll sample" aria-label="First rows" tabIndex={0}>
      <table>
        <thead>
          <tr>
            {sample.columns.map((column) => (
              <th key={column}>{column}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {sample.rows.slice(0, shownRows).map((row, place) => (
            <tr key={place}>
              {sample.columns.map((column, i) => (
                <td key={column} class="clipped">
                  <bdi>{row[i]}</bdi>
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

/** The address of a first ranking of what a mapping has imported. */
async function rankingOf(mapping: Mapping, sample: FileSample): Promise<string> {
  const catalog = await get<Catalog>("catalog");
  const cells = sample.rows.map((row) => row[sample.columns.indexOf(mapping.entity)]);
  const kind = mapping.kind || splitRef(cells.find(Boolean) ?? "")[0];
  const signal =
    mapping.as === "events" ? signalsOf(catalog, kind).find((each) => each.signal === mapping.signal) : undefined;
  return draftLink({ query: starterQuery(catalog, kind, signal) });
}

interface MapperProps {
  file: File;
  sample: FileSample;
  options: Options;
  /** Told whether the importer's last word was to ask for one of the options. */
  onDoubt(doubted: boolean): void;
}

function Mapper({ file, sample, options, onDoubt }: MapperProps) {
  const [mapping, setMapping] = useState(() => propose(file.name, sample));
  const { as } = mapping;
  const flags = [...mappingFlags(mapping), ...optionFlags(options)];
  const command = importCommand(file, as, flags);
  const job = useJob<void>();
  const check = useJob<Outcome>();
  const [stopped, setStopped] = useState(false);

  useKeyedEffect(useSettled(command, 300), () => {
    if (job.progress) return;
    const dryRun: Flag[] = [...flags, ["dry-run"]];
    job.cancel();
    if (file.size <= checkedBytes) check.start((_, abort) => importFile(file, as, dryRun, abort));
  });
  const problem = job.problem ?? check.problem;
  useEffect(
    () => onDoubt(/--(skip-bad|time-format|decimal|columns|sheet|tz)\b/.test(problem?.message ?? "")),
    [problem, onDoubt],
  );

  const submit = (event: Event) => {
    event.preventDefault();
    setStopped(Boolean(job.progress));
    if (job.progress) return job.cancel();
    if (check.progress) check.cancel();
    job.start(async (showProgress, abort) => {
      const outcome = await importFile(file, as, flags, abort, showProgress);
      const address = await rankingOf(mapping, sample);
      if (abort.aborted) return;
      lastImport.set({ fileName: file.name, outcome, command });
      location.hash = address;
    });
  };
  const kinds = [
    ["events", "Events"],
    ["entities", "Entities"],
  ];
  const switchTo = (next: string) => setMapping(propose(file.name, sample, next === "events" ? "events" : "entities"));
  return (
    <div class="columns">
      <Panel title="The rows are" tools={<Segments label="Rows are" options={kinds} value={as} onChange={switchTo} />}>
        <fieldset class="padded stack" disabled={Boolean(job.progress)}>
          <MappingForm
            sample={sample}
            mapping={mapping}
            onEdit={(change) => setMapping((before) => ({ ...before, ...change }))}
          />
        </fieldset>
      </Panel>
      <Panel title="What will be imported">
        <form class="padded stack" onSubmit={submit}>
          <Failure problem={problem} />
          {!problem && check.result && <Checked outcome={check.result} />}
          {!problem && !check.result && (
            <p class="muted">
              {check.progress ? "Checking every row…" : "Every row is checked before any is written."}
            </p>
          )}
          <Snippet text={command} />
          {job.progress && (
            <ProgressBar label={job.progress.activity ?? `sending ${file.name}`} progress={job.progress} />
          )}
          {stopped && <p class="notice warning">Stopped. Some rows may be in; importing again adds only the rest.</p>}
          <button type="submit" class={job.progress ? undefined : "primary"}>
            {job.progress ? "Stop" : `Import the ${as}`}
          </button>
        </form>
      </Panel>
    </div>
  );
}

function Checked({ outcome }: { outcome: Outcome }) {
  const first = parseExact<Fields>(outcome.preview?.[0] ?? "{}");
  // Labels and fields are listed with the rest.
  const parts = Object.entries(first).flatMap((part) =>
    part[1] && typeof part[1] === "object" ? Object.entries(part[1]) : [part],
  );
  return (
    <div class="checked">
      <p role="status">
        <strong>Read {countRows(outcome)}.</strong>
        {describeSkipped(outcome)} The first:
      </p>
      <dl class="summary">
        {parts.map(([key, value], place) => (
          <div key={place}>
            <dt>{key}</dt>
            <dd>
              <FieldValue value={value} />
            </dd>
          </div>
        ))}
      </dl>
      <Notes notes={outcome.notes} />
    </div>
  );
}
