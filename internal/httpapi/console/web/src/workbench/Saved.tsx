import { useState } from "preact/hooks";
import { request } from "../api/http";
import type { Ranking } from "../api/types";
import { useCatalog } from "../catalog";
import { type Resource, useAction } from "../hooks";
import { Dialog } from "../ui/Dialog";
import { Failure } from "../ui/Panel";
import { TextInput } from "../ui/TextInput";
import { type Draft, finishQuery, isPersonal, naturalMoment, recentActor, sameFormula } from "./draft";

export function SavedRankings({
  saved,
  draft,
  onLoad,
}: {
  saved: Ranking[];
  draft: Draft;
  onLoad(draft: Draft): void;
}) {
  const catalog = useCatalog();
  const load = async ({ name, query }: Ranking) => {
    const sameKind = query.kind === draft.query.kind;
    let viewer = draft.query.for;
    // Without a viewer to offer, the daemon's refusal says what is missing.
    if (!viewer && isPersonal(query)) viewer = await recentActor(catalog, query.kind).catch(() => undefined);
    const at = sameKind ? draft.query.at : naturalMoment(catalog, query.kind);
    onLoad({ name, query: { ...query, for: viewer, at }, rival: sameKind ? draft.rival : undefined });
  };
  const isShown = ({ name, query }: Ranking) => name === draft.name && sameFormula(query, draft.query);
  return (
    <fieldset class="chips" aria-label="Saved rankings">
      <span class="muted">{saved.length ? "Saved" : "Type a formula. The list follows as you do."}</span>
      {saved.map((ranking) => (
        <button key={ranking.name} type="button" aria-pressed={isShown(ranking)} onClick={() => load(ranking)}>
          {ranking.name}
        </button>
      ))}
    </fieldset>
  );
}

interface SaveProps {
  draft: Draft;
  saved: Resource<Ranking[]>;
  onSaved(name?: string): void;
  onClose(): void;
}

export function SaveDialog({ draft, saved, onSaved, onClose }: SaveProps) {
  const catalog = useCatalog();
  const [name, setName] = useState(draft.name ?? "");
  const action = useAction();
  const exists = saved.value?.some((ranking) => ranking.name === name);
  const change = async (method: "PUT" | "DELETE") => {
    const query = { ...finishQuery(catalog, draft.query), at: undefined, for: undefined, with: undefined };
    await request(method, `rankings/${encodeURIComponent(name)}`, method === "PUT" ? query : undefined);
    saved.reload();
    onSaved(method === "PUT" ? name : undefined);
    onClose();
  };
  return (
    <Dialog title="Save the ranking" onClose={onClose}>
      <form class="stack" onSubmit={action.submit(() => change("PUT"))}>
        <p class="muted">
          A saved ranking stays ready, also after a restart. The time, the viewer and <code>with</code> are given with
          each request, and its parameters may be.
        </p>
        <TextInput label="Name" placeholder="Name" required value={name} onInput={setName} />
        <code class="muted">GET /v1/rankings/{encodeURIComponent(name) || "NAME"}/top</code>
        <Failure problem={action.problem} />
        <div class="actions">
          {exists && (
            <button type="button" class="danger" onClick={() => action.run(() => change("DELETE"))}>
              Delete
            </button>
          )}
          <button type="submit" class="primary" disabled={action.busy}>
            {exists ? "Replace" : "Save"}
          </button>
        </div>
      </form>
    </Dialog>
  );
}
