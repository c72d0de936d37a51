import { useState } from "preact/hooks";
import { get, post, request } from "../api/http";
import type { Rows } from "../api/types";
import { useCatalog } from "../catalog";
import { CodeInput } from "../code/CodeInput";
import { ruleCompleter } from "../code/completions";
import { quoteName } from "../code/tokens";
import { countOf } from "../format";
import { useAction, useResource } from "../hooks";
import { link, useAddress } from "../route";
import { Store, useStore } from "../store";
import { Empty, Failure, PageTitle, Panel, Table, Warnings } from "../ui/Panel";
import { EntityLink } from "../ui/Text";

/** An edited program that is not in force yet. It outlives the page, so that following a link loses nothing. */
const unsaved = new Store<string | undefined>(undefined);
addEventListener("beforeunload", (event) => {
  if (unsaved.value !== undefined) event.preventDefault();
});

export function Rules({ params }: { params: URLSearchParams }) {
  const [version, setVersion] = useState(0);
  return (
    <>
      <PageTitle title="Rules">Datalog over edges and facts. Rankings reach it through linked and member.</PageTitle>
      <div class="columns">
        <Program onApplied={() => setVersion((count) => count + 1)} />
        <Ask initial={params.get("goal") ?? ""} version={version} />
      </div>
    </>
  );
}

function Program({ onApplied }: { onApplied(): void }) {
  const complete = ruleCompleter(useCatalog());
  const stored = useResource("rules", (signal) => get<{ program: string }>("rules", signal));
  const edited = useStore(unsaved);
  const [sent, setSent] = useState<string>();
  const action = useAction();
  const [applied, setApplied] = useState<string>();
  const inForce = applied ?? stored.value?.program;
  const program = edited ?? inForce ?? "";
  const apply = () =>
    action.run(async () => {
      setSent(program);
      await request("PUT", "rules", { program });
      setApplied(program);
      if (unsaved.value === program) unsaved.set(undefined);
      onApplied();
    });
  const tools =
    edited === undefined ? (
      <span class="muted" role="status">
        {inForce && "In force"}
      </span>
    ) : (
      <>
        <button type="button" class="small" onClick={() => unsaved.set(undefined)}>
          Discard
        </button>
        <button type="button" class="small primary" title="Ctrl-Enter" onClick={apply}>
          Apply
        </button>
      </>
    );
  return (
    <Panel title="Program" tools={tools}>
      <Failure problem={stored.problem} />
      {inForce !== undefined && (
        <CodeInput
          multiline
          label="Program"
          placeholder={"% No rules yet. One looks like this:\n% mutual(A, B) :- follows(A, B), follows(B, A)."}
          value={program}
          complete={complete}
          problem={sent === program ? action.problem : undefined}
          onInput={(text) => unsaved.set(text === inForce ? undefined : text)}
          onSubmit={apply}
        />
      )}
    </Panel>
  );
}

function Ask({ initial, version }: { initial: string; version: number }) {
  const catalog = useCatalog();
  const [goal, setGoal] = useState(initial);
  const [asked, setAsked] = useState(initial);
  useAddress(link("rules", { goal: asked }));
  const answer = useResource([asked, version], async (signal) =>
    asked.trim() ? post<Rows>("ask", { goal: asked, limit: 100 }, signal) : undefined,
  );
  const ask = (text: string) => {
    setGoal(text);
    setAsked(text);
    answer.reload();
  };
  const examples = [...catalog.predicates, ...catalog.relations.map((name) => ({ name, places: 2 }))]
    .slice(0, 8)
    .map(({ name, places }) => `${quoteName(name)}(${places === 1 ? "A" : "A, B"})`);
  return (
    <Panel title="Ask">
      <div class="padded stack">
        <div class="inline ask">
          <CodeInput
            label="Goal"
            placeholder={'follows("user:42", X)'}
            value={goal}
            complete={ruleCompleter(catalog)}
            problem={goal === asked ? answer.problem : undefined}
            onInput={setGoal}
            onSubmit={() => ask(goal)}
          />
          <button type="button" class="primary" onClick={() => ask(goal)}>
            Ask
          </button>
        </div>
        {examples.length > 0 && (
          <fieldset class="chips" aria-label="Goals to try">
            {examples.map((example) => (
              <button key={example} type="button" aria-pressed={example === asked} onClick={() => ask(example)}>
                <code>{example}</code>
              </button>
            ))}
          </fieldset>
        )}
      </div>
      {answer.value && !answer.problem && <Solutions {...answer.value} />}
    </Panel>
  );
}

function Solutions({ columns, rows, more, warnings }: Rows) {
  if (!columns.length || !rows.length) {
    return (
      <>
        <Warnings warnings={warnings} />
        <Empty>{rows.length ? "Yes, that holds." : columns.length ? "No rows." : "No, that does not hold."}</Empty>
      </>
    );
  }
  return (
    <div class="solutions">
      <Warnings warnings={warnings} />
      <Table columns={columns}>
        {rows.map((row) => (
          <tr key={JSON.stringify(row)}>
            {columns.map((column, i) => (
              <td key={column}>
                <EntityLink entity={row[i] ?? ""} />
              </td>
            ))}
          </tr>
        ))}
      </Table>
      <p class="footnote">
        {more ? `The first ${countOf(rows.length, "row")}; there are more.` : countOf(rows.length, "row")}
      </p>
    </div>
  );
}
