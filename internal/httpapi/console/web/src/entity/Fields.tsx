import { useState } from "preact/hooks";
import { entityPath, request } from "../api/http";
import { own, parseExact, stringifyExact } from "../api/json";
import type { Entity, Value } from "../api/types";
import { findKind, useCatalog } from "../catalog";
import { splitRef } from "../format";
import { useAction } from "../hooks";
import { Icon, IconButton } from "../ui/Icon";
import { Empty, Failure, Panel } from "../ui/Panel";
import { FieldValue } from "../ui/Text";
import { TextInput } from "../ui/TextInput";

const writtenAsJSON = ["number", "int", "bool", "json"];

/** Text is edited as it is, unless one line could not hold it or it could pass for JSON. */
function toText(value: Value): string {
  return typeof value === "string" && !/^\s*["[]|[\r\n]|^$/.test(value) ? value : stringifyExact(value);
}

/** Reads what was typed. In a field of a textual type, only a list or a quoted string is JSON. */
function fromText(text: string, type?: string): Value {
  if (type && !writtenAsJSON.includes(type) && !/^\s*["[]/.test(text)) return text;
  try {
    return parseExact<Value>(text) ?? text;
  } catch {
    return text; // the daemon explains, if text does not suit the field
  }
}

export function FieldsPanel({ entity, onChanged }: { entity: Entity; onChanged(): void }) {
  const types = findKind(useCatalog(), splitRef(entity.entity)[0])?.fields;
  const [edit, setEdit] = useState<{ name: string; text: string; isNew: boolean }>();
  const action = useAction();
  const write = async (name: string, value: Value) => {
    await request("PATCH", entityPath(entity.entity), { fields: { [name]: value } });
    setEdit(undefined);
    onChanged();
  };
  const cancel = () => setEdit(undefined);
  const form = edit && (
    <form class="inline" onSubmit={action.submit(() => write(edit.name, fromText(edit.text, own(types, edit.name))))}>
      {edit.isNew && (
        <TextInput
          label="Field"
          placeholder="Field"
          required
          focused
          value={edit.name}
          onInput={(name) => setEdit({ ...edit, name })}
          onEscape={cancel}
        />
      )}
      <TextInput
        label="Value"
        placeholder="Text or JSON"
        required
        focused={!edit.isNew}
        value={edit.text}
        onInput={(text) => setEdit({ ...edit, text })}
        onEscape={cancel}
      />
      <button type="submit" class="primary">
        Set
      </button>
      {!edit.isNew && (
        <IconButton icon="trash" label="Remove the field" onClick={() => action.run(() => write(edit.name, null))} />
      )}
      <IconButton icon="close" label="Cancel" onClick={cancel} />
    </form>
  );
  const add = (
    <button type="button" class="small" onClick={() => setEdit({ name: "", text: "", isNew: true })}>
      <Icon name="plus" /> Add
    </button>
  );
  const fields = Object.entries(entity.fields).sort(([a], [b]) => a.localeCompare(b));
  return (
    <Panel title="Fields" tools={add}>
      {!fields.length && !edit && <Empty>No fields.</Empty>}
      <dl class="fields">
        {fields.map(([name, value]) => (
          <div key={name}>
            <dt>
              {name} <small>{own(types, name)}</small>
            </dt>
            {edit?.name === name && !edit.isNew ? (
              <dd class="editing">{form}</dd>
            ) : (
              <dd>
                <span>
                  <FieldValue value={value} type={own(types, name)} />
                </span>
                <IconButton
                  icon="edit"
                  label={`Edit ${name}`}
                  onClick={() => setEdit({ name, text: toText(value), isNew: false })}
                />
              </dd>
            )}
          </div>
        ))}
      </dl>
      {edit?.isNew && <div class="padded">{form}</div>}
      {edit && <Failure problem={action.problem} />}
    </Panel>
  );
}
