import { useState } from "preact/hooks";
import { post } from "../api/http";
import type { Answer, Entity, Query } from "../api/types";
import { findKind, signalsOf, titleField, titleOf, useCatalog } from "../catalog";
import { quoteName } from "../code/tokens";
import { formatCount, splitRef } from "../format";
import { useResource } from "../hooks";
import { entityLink } from "../route";
import { Select } from "../ui/Form";
import { Empty, Failure, Panel, Table } from "../ui/Panel";
import { draftLink } from "../workbench/draft";
import { relatedFormula } from "../workbench/recipes";

/** The answer has the daemon hold each pair of entity and actor. Past so many events, the user decides. */
const mostEventsUnasked = 1_000_000;

export function RelatedPanel({ entity }: { entity: Entity }) {
  const catalog = useCatalog();
  const kind = splitRef(entity.entity)[0];
  const signals = signalsOf(catalog, kind).filter(({ signal }) => Object.hasOwn(entity.signals, signal));
  const [chosen, setChosen] = useState<string>();
  const [asked, setAsked] = useState<string>();
  const signal = signals.find((each) => each.signal === chosen) ?? signals[0];
  if (!signal) return null;
  const s = quoteName(signal.signal);
  const query = { kind, by: relatedFormula(s), where: `together(${s}) > 0`, with: [entity.entity] };
  const tools = (
    <>
      {signals.length > 1 && (
        <Select
          label="By signal"
          value={signal.signal}
          options={signals.map((each) => each.signal)}
          onChange={setChosen}
        />
      )}
      <a href={draftLink({ query })}>Open as a ranking</a>
    </>
  );
  return (
    <Panel title="Goes with this" tools={tools}>
      {signal.count <= mostEventsUnasked || asked === signal.signal ? (
        <Related key={signal.signal} query={query} signal={signal.signal} />
      ) : (
        <button type="button" class="more" onClick={() => setAsked(signal.signal)}>
          Work it out from {formatCount(signal.count)} events
        </button>
      )}
    </Panel>
  );
}

function Related({ query, signal }: { query: Query; signal: string }) {
  const kind = findKind(useCatalog(), query.kind);
  const title = titleField(kind);
  const asked = {
    ...query,
    limit: 8,
    show: title ? [title] : undefined,
    values: { people: `together(${quoteName(signal)})` },
  };
  const { value: answer, problem } = useResource(asked, (abort) => post<Answer>("top", asked, abort));
  if (problem) return <Failure problem={problem} />;
  if (!answer?.items.length)
    return <Empty>{answer ? `Nobody has sent “${signal}” on both this and another ${query.kind}.` : "Loading…"}</Empty>;
  return (
    <Table columns={[`People with “${signal}” here also chose`, "#In common"]}>
      {answer.items.map((item) => (
        <tr key={item.entity}>
          <td class="wrapped">
            <a href={entityLink(item.entity)}>
              <bdi>{titleOf(kind, item.fields) ?? item.entity}</bdi>
            </a>
          </td>
          <td class="number">{formatCount(Number(item.values?.people))}</td>
        </tr>
      ))}
    </Table>
  );
}
