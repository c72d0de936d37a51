import { useState } from "preact/hooks";
import { entityPath, get, request } from "../api/http";
import type { Entity } from "../api/types";
import { findKind, titleOf, useCatalog } from "../catalog";
import { second, splitRef } from "../format";
import { useAction, useResource } from "../hooks";
import { entityLink, link } from "../route";
import { Confirmation } from "../ui/Dialog";
import { Icon, IconButton } from "../ui/Icon";
import { Failure } from "../ui/Panel";
import { TextInput } from "../ui/TextInput";
import { FieldsPanel } from "./Fields";
import { EdgesPanel, EventsPanel, GrantsPanel, KeysPanel } from "./Lists";
import { RelatedPanel } from "./Related";
import { SignalsPanel } from "./Signals";

export function EntityPage({ params }: { params: URLSearchParams }) {
  const ref = params.get("ref") ?? "";
  const {
    value: entity,
    problem,
    reload,
  } = useResource(ref, (signal) => get<Entity>(entityPath(ref), signal), 3 * second);
  if (!entity || problem?.status === 404) return <Failure problem={problem} />;
  return (
    <>
      <Heading entity={entity} />
      <div class="columns">
        <div class="stack">
          <SignalsPanel entity={entity} />
          <RelatedPanel entity={entity} />
          <EventsPanel entity={entity} />
        </div>
        <div class="stack">
          <FieldsPanel entity={entity} onChanged={reload} />
          <EdgesPanel entity={entity.entity} />
          <GrantsPanel entity={entity.entity} />
          <KeysPanel entity={entity.entity} />
        </div>
      </div>
    </>
  );
}

const shownAliases = 5;

function Heading({ entity }: { entity: Entity }) {
  const [kind, name] = splitRef(entity.entity);
  const title = titleOf(findKind(useCatalog(), kind), entity.fields);
  const [mode, setMode] = useState<"rename" | "erase">();
  const leave = () => setMode(undefined);
  return (
    <header class="page-title with-actions">
      <div>
        {mode === "rename" ? (
          <Rename entity={entity.entity} onCancel={leave} />
        ) : (
          <div class="name">
            <h1>
              <a href={link("entities", { kind })}>{kind}:</a>
              <bdi>{name}</bdi>
            </h1>
            <IconButton icon="edit" label="Rename" onClick={() => setMode("rename")} />
          </div>
        )}
        <p class="details">
          {title && <bdi>{title}</bdi>}
          <span title={`Type ${entity.type_id}, entity ${entity.entity_id}`}>
            ID <code>{entity.id}</code>
          </span>
          {entity.aliases && (
            <span>
              also called <bdi>{entity.aliases.slice(0, shownAliases).join(", ")}</bdi>
              {entity.aliases.length > shownAliases && ` and ${entity.aliases.length - shownAliases} more`}
            </span>
          )}
        </p>
      </div>
      <div class="actions">
        <a class="button" href={link("merge", { from: entity.entity })}>
          <Icon name="merge" /> Merge
        </a>
        <button type="button" class="danger" onClick={() => setMode("erase")}>
          <Icon name="trash" /> Erase
        </button>
      </div>
      {mode === "erase" && <EraseDialog entity={entity.entity} onClose={leave} />}
    </header>
  );
}

function Rename({ entity, onCancel }: { entity: string; onCancel(): void }) {
  const [kind, current] = splitRef(entity);
  const [name, setName] = useState(current);
  const action = useAction();
  const rename = async () => {
    if (name === current) return onCancel();
    await request("POST", `${entityPath(entity)}/rename`, { name });
    location.replace(entityLink(`${kind}:${name}`));
  };
  return (
    <>
      <form class="name" onSubmit={action.submit(rename)}>
        <span class="kind">{kind}:</span>
        <TextInput label="New name" required focused value={name} onInput={setName} onEscape={onCancel} />
        <button type="submit" class="primary">
          Rename
        </button>
        <IconButton icon="close" label="Cancel" onClick={onCancel} />
      </form>
      <Failure problem={action.problem} />
    </>
  );
}

function EraseDialog({ entity, onClose }: { entity: string; onClose(): void }) {
  const erase = async () => {
    await request("DELETE", entityPath(entity));
    location.replace(link("entities", { kind: splitRef(entity)[0] }));
  };
  return (
    <Confirmation title="Erase this entity?" verb="Erase for good" onConfirm={erase} onClose={onClose}>
      This removes <code>{entity}</code> with its fields, edges, grants and facts, and every event on it or by it. It
      cannot be undone.
    </Confirmation>
  );
}
