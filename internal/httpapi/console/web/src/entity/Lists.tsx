import { useState } from "preact/hooks";
import { entityPath } from "../api/http";
import type { Edge, Entity, Grant, StoredEvent, StoredKey } from "../api/types";
import { countOf, formatBytes, second } from "../format";
import { type List, useList } from "../hooks";
import { link } from "../route";
import { GrantTable } from "../ui/GrantTable";
import { Empty, Failure, ListTable, Panel, Segments } from "../ui/Panel";
import { Ago, EntityLink } from "../ui/Text";

/** Two directions of one list, with a switch between them. It starts on the first that has anything. */
function useBothWays<T>(label: string, names: [string, string], lists: [List<T>, List<T>]) {
  const [chosen, setChosen] = useState<string>();
  const reversed = chosen ? chosen === names[1] : !lists[0].value?.length && Boolean(lists[1].value?.length);
  const options = lists.map(({ value, more }, i) => [
    names[i] ?? "",
    `${names[i]} (${value?.length ?? 0}${more ? "+" : ""})`,
  ]);
  return {
    reversed,
    list: lists[reversed ? 1 : 0],
    toggle: <Segments label={label} options={options} value={names[reversed ? 1 : 0]} onChange={setChosen} />,
  };
}

export function EventsPanel({ entity: { entity } }: { entity: Entity }) {
  const path = `${entityPath(entity)}/events`;
  const on = useList<StoredEvent>(path, { role: "entity" }, 10, 3 * second);
  const by = useList<StoredEvent>(path, { role: "actor" }, 10, 3 * second);
  const { reversed, list, toggle } = useBothWays("Role", ["On it", "By it"], [on, by]);
  const row = (event: StoredEvent) => {
    const other = reversed ? event.entity : event.actor;
    return (
      <tr>
        <td class="muted">
          <Ago time={event.time} />
        </td>
        <td>{event.signal}</td>
        <td>{other && <EntityLink entity={other} />}</td>
        <td class="number">{String(event.value ?? 1)}</td>
      </tr>
    );
  };
  return (
    <Panel title="Recent events" tools={toggle}>
      <ListTable
        list={list}
        columns={["Time", "Signal", reversed ? "Entity" : "Actor", "#Value"]}
        empty="No events."
        row={row}
      />
    </Panel>
  );
}

export function EdgesPanel({ entity }: { entity: string }) {
  const path = `${entityPath(entity)}/edges`;
  const outgoing = useList<Edge>(path, { direction: "out" }, 8);
  const incoming = useList<Edge>(path, { direction: "in" }, 8);
  const { reversed, list, toggle } = useBothWays("Direction", ["Out", "In"], [outgoing, incoming]);
  const row = (edge: Edge) => (
    <tr>
      <td>{edge.rel}</td>
      <td>
        <EntityLink entity={reversed ? edge.from : edge.to} />
      </td>
      <td class="number">{String(edge.weight ?? 1)}</td>
    </tr>
  );
  return (
    <Panel title="Edges" tools={toggle}>
      <ListTable list={list} columns={["Relation", reversed ? "From" : "To", "#Weight"]} empty="No edges." row={row} />
    </Panel>
  );
}

export function GrantsPanel({ entity }: { entity: string }) {
  const held = useList<Grant>("grants", { seeker: entity }, 8);
  const given = useList<Grant>("grants", { scope: entity }, 8);
  const { reversed, list, toggle } = useBothWays("Direction", ["It holds", "On it"], [held, given]);
  const end = reversed ? "scope" : "seeker";
  const tools = (
    <>
      <a href={link("access", { [end]: entity })}>Manage</a>
      {toggle}
    </>
  );
  return (
    <Panel title="Grants" tools={tools}>
      <GrantTable grants={list} omit={end} />
    </Panel>
  );
}

/** The first 10 bytes of a key are the ID, a separator and the tag. */
const prefixDigits = 20;

const tagMeanings = new Map([
  ["Evt", "raw events"],
  ["Sig", "signal state"],
  ["Meta", "name and fields"],
  ["Rel", "edges and grants"],
  ["Mv", "saved rankings"],
  ["Idx", "indexes"],
]);

export function KeysPanel({ entity }: { entity: string }) {
  const { value: keys, problem, more } = useList<StoredKey>(`${entityPath(entity)}/keys`, {}, 500);
  const group = (tag: string) => {
    const tagged = keys?.filter((key) => key.tag === tag) ?? [];
    return (
      <details key={tag} class="keys">
        <summary>
          <code>{tag}</code>
          <span class="muted">{tagMeanings.get(tag)}</span>
          {countOf(tagged.length, "key")}, {formatBytes(tagged.reduce((sum, key) => sum + key.value_bytes, 0))}
        </summary>
        <ul>
          {tagged.map(({ key, value_bytes }) => (
            <li key={key}>
              <code>
                <span class="muted">{key.slice(0, prefixDigits)}</span>
                {key.slice(prefixDigits)}
              </code>
              <span>{formatBytes(value_bytes)}</span>
            </li>
          ))}
        </ul>
      </details>
    );
  };
  return (
    <Panel title="Stored keys">
      <Failure problem={problem} />
      {keys?.length === 0 && <Empty>Nothing is on disk before the next checkpoint.</Empty>}
      {[...new Set(keys?.map(({ tag }) => tag))].map(group)}
      {more && (
        <button type="button" class="more" onClick={more}>
          Read more keys
        </button>
      )}
    </Panel>
  );
}
