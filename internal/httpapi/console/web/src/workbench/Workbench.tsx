import { useEffect, useState } from "preact/hooks";
import { get } from "../api/http";
import type { Page, Query, Ranking } from "../api/types";
import { BacktestPanel } from "../backtest/BacktestPanel";
import { useCatalog } from "../catalog";
import { formulaCompleter } from "../code/completions";
import { parametersIn } from "../code/tokens";
import { isRef } from "../format";
import { type Resource, useResource, useSettled } from "../hooks";
import { ImportReceipt } from "../import/Receipt";
import { FirstEvent } from "../pages/FirstEvent";
import { useProfile } from "../profile";
import { link, useAddress } from "../route";
import { Store } from "../store";
import { Icon, IconButton } from "../ui/Icon";
import { Controls } from "./Controls";
import { CopyDialog } from "./CopyDialog";
import { type Draft, draftLink, expressionsOf, type Formula, finishQuery, firstDraft, readDraft } from "./draft";
import { FormulaEditor } from "./FormulaEditor";
import { useLive } from "./live";
import { Parameters } from "./Parameters";
import { RecipeDialog } from "./RecipeDialog";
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
  const [dialog, setDialog] = useState<"save" | "copy" | "recipes">();
  const [backtesting, setBacktesting] = useState(false);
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
  const expressions = [expressionsOf(query), rival?.by, rival?.where].join("\n");
  const parameters = parametersIn(expressions);
  // Sampling the data costs a few queries, so it waits until braces or a dot call for it.
  const profile = useProfile(query.kind, dialog === "recipes" || /\{|[\p{L}_`]\./u.test(expressions));
  const complete = formulaCompleter(catalog, query.kind, profile.value, Object.keys(query.params ?? {}));
  return (
    <>
      <h1 class="unseen">Ranking</h1>
      <ImportReceipt />
      <div class="bench-bar">
        <SavedRankings saved={saved.value ?? []} draft={draft} onLoad={setDraft} />
        <div class="actions">
          <button type="button" onClick={() => setDialog("recipes")}>
            <Icon name="recipe" /> Recipes
          </button>
          <button type="button" aria-pressed={backtesting} onClick={() => setBacktesting(!backtesting)}>
            <Icon name="chart" /> Backtest
          </button>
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
          <FormulaEditor side={rival && "A"} complete={complete} formula={query} live={first} onEdit={edit} />
          {rival && (
            <FormulaEditor
              side="B"
              complete={complete}
              formula={rival}
              live={second}
              onEdit={editRival}
              onAdopt={adoptRival}
            />
          )}
        </div>
        <Parameters names={parameters} values={query.params} onChange={(params) => edit({ params })} />
        <Controls query={query} onEdit={edit} onStart={(fresh) => setDraft({ query: fresh })} />
        <Timeline query={query} answeredAt={first.shown?.answer.at} onChange={(at) => edit({ at })}>
          <IconButton
            icon={paused ? "play" : "pause"}
            label={paused ? "Resume" : "Pause"}
            onClick={() => setPaused(!paused)}
          />
        </Timeline>
      </section>
      {backtesting && <BacktestPanel key={query.kind} draft={draft} saved={saved.value ?? []} />}
      <div class="sides">
        <Results side={rival && "A"} live={first} />
        {rival && <Results side="B" live={second} against={first.shown?.answer} />}
      </div>
      {dialog === "recipes" && (
        <RecipeDialog
          kind={query.kind}
          profile={profile}
          onChoose={(recipe) => setDraft({ query: recipe, name: recipe.kind === query.kind ? draft.name : undefined })}
          onClose={closeDialog}
        />
      )}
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
