import { useEffect, useState } from "preact/hooks";
import { get } from "../api/http";
import type { Page, Query, Ranking } from "../api/types";
import { useCatalog } from "../catalog";
import { CodeInput } from "../code/CodeInput";
import { formulaCompleter } from "../code/completions";
import { isRef } from "../format";
import { type Resource, useResource, useSettled } from "../hooks";
import { FirstEvent } from "../pages/FirstEvent";
import { link, useAddress } from "../route";
import { Store } from "../store";
import { Icon, IconButton } from "../ui/Icon";
import { Failure } from "../ui/Panel";
import { Controls } from "./Controls";
import { CopyDialog } from "./CopyDialog";
import { type Draft, draftLink, type Formula, finishQuery, firstDraft, readDraft } from "./draft";
import { type Live, useLive } from "./live";
import { Results } from "./Results";
import { SaveDialog, SavedRankings } from "./Saved";
import { Timeline } from "./Timeline";

/** Lets the Ranking tab lead back to the work in progress. */
export const lastWorkbenchLink = new Store(link(""));

export function Workbench({ params }: { params: URLSearchParams }) {
  const catalog = useCatalog();
  const saved = useResource("rankings", async (signal) => (await get<Page<Ranking>>("rankings", signal)).items);
  if (params.has("kind")) return <Bench initial={readDraft(params)} saved={saved} />;
  if (!catalog.kinds.length) return <FirstEvent />;
  if (!saved.value && !saved.problem) return null;
  return <Bench initial={firstDraft(catalog, saved.value ?? [])} saved={saved} />;
}

function Bench({ initial, saved }: { initial: Draft; saved: Resource<Ranking[]> }) {
  const catalog = useCatalog();
  const [draft, setDraft] = useState(initial);
  const [paused, setPaused] = useState(false);
  const [dialog, setDialog] = useState<"save" | "copy">();
  const settled = useSettled(draft);
  const address = draftLink(settled);
  useAddress(address);
  useEffect(() => lastWorkbenchLink.set(address), [address]);

  const viewer = settled.query.for && isRef(settled.query.for) ? settled.query.for : undefined;
  const asked = { ...settled.query, for: viewer };
  const first = useLive(finishQuery(catalog, asked), paused);
  const second = useLive(settled.rival && finishQuery(catalog, { ...asked, where: "", ...settled.rival }), paused);

  const { query, rival } = draft;
  const edit = (change: Partial<Query>) => setDraft((before) => ({ ...before, query: { ...before.query, ...change } }));
  const editRival = (change: Partial<Formula>) => setDraft({ ...draft, rival: rival && { ...rival, ...change } });
  const toggleRival = () => setDraft({ ...draft, rival: rival ? undefined : { by: query.by, where: query.where } });
  const adoptRival = () => setDraft({ name: draft.name, query: { ...query, where: "", ...rival } });
  const closeDialog = () => setDialog(undefined);
  return (
    <>
      <h1 class="unseen">Ranking</h1>
      <div class="bench-bar">
        <SavedRankings saved={saved.value ?? []} draft={draft} onLoad={setDraft} />
        <div class="actions">
          <button type="button" aria-pressed={Boolean(rival)} onClick={toggleRival}>
            <Icon name="compare" /> Compare
          </button>
          <button type="button" onClick={() => setDialog("copy")}>
            <Icon name="code" /> Copy as code
          </button>
          <button type="button" class="primary" onClick={() => setDialog("save")}>
            <Icon name="bookmark" /> Save
          </button>
        </div>
      </div>
      <section class="card editor" aria-label="Query">
        <div class="sides">
          <FormulaEditor side={rival && "A"} kind={query.kind} formula={query} live={first} onEdit={edit} />
          {rival && (
            <FormulaEditor
              side="B"
              kind={query.kind}
              formula={rival}
              live={second}
              onEdit={editRival}
              onAdopt={adoptRival}
            />
          )}
        </div>
        <Controls query={query} onEdit={edit} onStart={(fresh) => setDraft({ query: fresh })} />
        <Timeline query={query} answeredAt={first.shown?.answer.at} onChange={(at) => edit({ at })}>
          <IconButton
            icon={paused ? "play" : "pause"}
            label={paused ? "Resume" : "Pause"}
            onClick={() => setPaused(!paused)}
          />
        </Timeline>
      </section>
      <div class="sides">
        <Results side={rival && "A"} live={first} />
        {rival && <Results side="B" live={second} against={first.shown?.answer} />}
      </div>
      {dialog === "copy" && <CopyDialog query={finishQuery(catalog, query)} onClose={closeDialog} />}
      {dialog === "save" && (
        <SaveDialog
          draft={draft}
          saved={saved}
          onSaved={(name) => setDraft({ ...draft, name })}
          onClose={closeDialog}
        />
      )}
    </>
  );
}

interface EditorProps {
  side?: string;
  kind: string;
  formula: Formula;
  live: Live;
  onEdit(change: Partial<Formula>): void;
  onAdopt?(): void;
}

function FormulaEditor({ side, kind, formula, live: { refused }, onEdit, onAdopt }: EditorProps) {
  const complete = formulaCompleter(useCatalog(), kind);
  const place = refused?.problem.place;
  const line = (key: keyof Formula, placeholder: string) => (
    <>
      <span class="keyword">{key}</span>
      <CodeInput
        label={side === "B" ? `${key}, second formula` : key}
        placeholder={placeholder}
        value={formula[key] ?? ""}
        complete={complete}
        problem={place === key && refused?.query[key] === formula[key] ? refused?.problem : undefined}
        onInput={(text) => onEdit({ [key]: text })}
      />
    </>
  );
  return (
    <div class="formula">
      {side && (
        <header>
          <span class="side">{side}</span>
          {onAdopt && (
            <button type="button" class="small" onClick={onAdopt}>
              Keep this one
            </button>
          )}
        </header>
      )}
      {line("by", "a score, such as decay(view, 6h)")}
      {line("where", "a condition, if any")}
      {place !== "by" && place !== "where" && <Failure problem={refused?.problem} />}
    </div>
  );
}
