import { useState } from "preact/hooks";
import { entityPath, get, request } from "../api/http";
import type { Entity } from "../api/types";
import { countOf, isRef, splitRef } from "../format";
import { type Resource, useResource, useSettled } from "../hooks";
import { entityLink, link, useAddress } from "../route";
import { Confirmation } from "../ui/Dialog";
import { EntityInput } from "../ui/EntityInput";
import { Icon } from "../ui/Icon";
import { Failure, PageTitle, Panel } from "../ui/Panel";
import { EntityLink, FieldValue } from "../ui/Text";

/** What a name turned out to be. Without an entity, it is free. */
interface Found {
  ref: string;
  entity?: Entity;
}

/** Has a value only while that is the one for text. */
function useFound(text: string): Resource<Found | undefined> {
  const ref = useSettled(text);
  const found = useResource(ref, async (abort): Promise<Found | undefined> => {
    if (!isRef(ref)) return undefined;
    const entity = await get<Entity>(entityPath(ref), abort).catch((problem) => {
      if (problem.status !== 404) throw problem;
      return undefined;
    });
    return { ref, entity };
  });
  return found.value?.ref === text ? found : { ...found, value: undefined };
}

function obstacle(from?: Found, into?: Found): string | undefined {
  if (!from?.entity || !into) return "Name the entity that goes, and the one that stays.";
  if (splitRef(from.ref)[0] !== splitRef(into.ref)[0]) return "Both must be of one kind.";
  return from.entity.id === into.entity?.id ? "These are one entity already." : undefined;
}

export function Merge({ params }: { params: URLSearchParams }) {
  const [names, setNames] = useState({ from: params.get("from") ?? "", into: params.get("into") ?? "" });
  const [confirming, setConfirming] = useState(false);
  useAddress(link("merge", useSettled(names)));
  const from = useFound(names.from);
  const into = useFound(names.into);
  const reason = obstacle(from.value, into.value);
  // An alias stands for its entity, and that is what would go.
  const going = from.value?.entity?.entity ?? names.from;
  const staying = into.value?.entity?.entity ?? names.into;
  const merge = async () => {
    await request("POST", `${entityPath(going)}/merge`, { into: staying });
    location.hash = entityLink(staying);
  };
  const side = (
    key: "from" | "into",
    title: string,
    { value, problem }: Resource<Found | undefined>,
    ifFree: string,
  ) => (
    <Panel title={title}>
      <div class="padded stack">
        <EntityInput
          label={title}
          placeholder="kind:name"
          value={names[key]}
          onInput={(text) => setNames({ ...names, [key]: text })}
        />
        <Failure problem={problem} />
        {value && !value.entity && <p class="muted">{ifFree}</p>}
        {value?.entity && <Summary entity={value.entity} overruled={key === "from" ? into.value?.entity : undefined} />}
      </div>
    </Panel>
  );
  return (
    <>
      <PageTitle title="Merge">
        Make one entity of two, such as a visitor who signed in, or a page under two addresses.
      </PageTitle>
      <div class="sides">
        {side("from", "This one goes", from, "There is no such entity.")}
        {side("into", "This one stays", into, "There is no such entity yet. The merge creates it.")}
      </div>
      <div class="actions merging">
        <p class="muted" role="status">
          {reason ?? "The one that stays gets all events, and the fields, edges, grants and facts that it lacks."}
        </p>
        <button
          type="button"
          disabled={Boolean(reason)}
          onClick={() => setNames({ from: names.into, into: names.from })}
        >
          Swap
        </button>
        <button type="button" class="primary" disabled={Boolean(reason)} onClick={() => setConfirming(true)}>
          <Icon name="merge" /> Merge them
        </button>
      </div>
      {confirming && (
        <Confirmation
          title="Merge these entities?"
          verb="Merge for good"
          onConfirm={merge}
          onClose={() => setConfirming(false)}
        >
          <code>{going}</code> becomes another name for <code>{staying}</code>. It cannot be undone.
        </Confirmation>
      )}
    </>
  );
}

/** Strikes out the fields that the entity that stays has too. */
function Summary({ entity, overruled }: { entity: Entity; overruled?: Entity }) {
  const totals = Object.entries(entity.signals).map(([signal, { count }]) => countOf(count, `“${signal}” event`));
  return (
    <>
      <p class="summary">
        <EntityLink entity={entity.entity} /> has {totals.join(", ") || "no events"} on it.
      </p>
      <dl class="summary">
        {Object.entries(entity.fields).map(([field, value]) => (
          <div key={field}>
            <dt>{field}</dt>
            <dd>
              {overruled && overruled.id !== entity.id && Object.hasOwn(overruled.fields, field) ? (
                <del title="The one that stays keeps its own">
                  <FieldValue value={value} />
                </del>
              ) : (
                <FieldValue value={value} />
              )}
            </dd>
          </div>
        ))}
      </dl>
    </>
  );
}
