import type { FileSample } from "../api/types";
import { Checkbox, Labelled, Select, Toggles } from "../ui/Form";
import { TextInput } from "../ui/TextInput";
import type { Mapping, Options } from "./mapping";
import { kindNamedBy, separatorIn } from "./proposal";

export function MappingForm({
  sample,
  mapping,
  onEdit,
}: {
  sample: FileSample;
  mapping: Mapping;
  onEdit(change: Partial<Mapping>): void;
}) {
  const column = (key: "entity" | "actor" | "signalFrom" | "value" | "time" | "id", label: string, none?: string) => (
    <Labelled label={label}>
      <Select
        label={label}
        value={mapping[key]}
        options={none ? ["", ...sample.columns] : sample.columns}
        none={none}
        onChange={(name) => onEdit({ [key]: name })}
      />
    </Labelled>
  );
  const text = (key: "kind" | "actorKind" | "signal", label: string, placeholder: string) => (
    <Labelled label={label}>
      <TextInput
        label={label}
        placeholder={placeholder}
        value={mapping[key]}
        onInput={(name) => onEdit({ [key]: name })}
      />
    </Labelled>
  );
  const others = sample.columns.filter((name) => name !== mapping.entity);
  const inCells = "cells are kind:name";

  /** Columns of which each chosen one has a text to go with it. */
  const pairs = (key: "lists" | "refs", label: string, textLabel: string, start: (name: string) => string) => {
    const chosen = new Map(mapping[key]);
    const choose = (names: string[]) => onEdit({ [key]: names.map((name) => [name, chosen.get(name) ?? start(name)]) });
    return (
      <div class="form-grid">
        <Toggles
          label={label}
          names={[...new Set([...others, ...chosen.keys()])]}
          chosen={[...chosen.keys()]}
          onChange={choose}
        />
        {mapping[key].map(([name, value]) => (
          <Labelled key={name} label={`${textLabel} ${name}`}>
            <TextInput
              label={`${textLabel} ${name}`}
              value={value}
              onInput={(next) => onEdit({ [key]: [...new Map(chosen).set(name, next)] })}
            />
          </Labelled>
        ))}
      </div>
    );
  };

  if (mapping.as === "entities") {
    return (
      <>
        <div class="form-grid">
          {column("entity", "Named by")}
          {text("kind", "Kind of entity", inCells)}
        </div>
        {pairs("lists", "Columns that hold lists", "Separator in", (name) => separatorIn(sample, name) ?? ",")}
        {pairs("refs", "Columns that name other entities", "Kind in", kindNamedBy)}
      </>
    );
  }
  return (
    <>
      <div class="form-grid">
        {column("signalFrom", "What happened", "one signal")}
        {!mapping.signalFrom && text("signal", "Signal", "such as view")}
        {column("entity", "To what")}
        {text("kind", "Kind of entity", inCells)}
        {column("actor", "Who did it", "nobody")}
        {mapping.actor && text("actorKind", "Kind of actor", inCells)}
        {column("time", "When", "now")}
        {column("value", "Value", "1 each")}
        {column("id", "Id of the event", "none")}
      </div>
      <Toggles
        label="Columns to keep as labels"
        names={sample.columns}
        chosen={mapping.labels}
        onChange={(labels) => onEdit({ labels })}
      />
      {mapping.actor && (
        <Checkbox
          label="Keep only each actor's latest on an entity, as for votes"
          checked={mapping.replace}
          onChange={(replace) => onEdit({ replace })}
        />
      )}
    </>
  );
}

const readingFlags = {
  tz: "UTC",
  "time-format": "dmy, mdy, ms, %d.%m.%Y",
  decimal: "point or comma",
  delimiter: "detected",
  quote: '" or none',
  columns: "a,b,c if there is no header",
  encoding: "detected",
  sheet: "of a workbook",
  null: "a word for no value",
};

const switches = {
  "skip-bad": "import the good rows even if some are bad",
  again: "add events that were imported before",
  "exact-names": "keep names such as 17850.0 as they are",
};

/** The inputs go by their flags, since that is what the importer's messages call them. */
export function OptionsForm({
  options,
  open,
  onChange,
}: {
  options: Options;
  open: boolean;
  onChange(options: Options): void;
}) {
  return (
    <details class="options" ref={(details) => void (open && details?.setAttribute("open", ""))}>
      <summary>How to read the file</summary>
      <div class="stack">
        <div class="form-grid">
          {Object.entries(readingFlags).map(([flag, hint]) => (
            <Labelled key={flag} label={`--${flag}`}>
              <TextInput
                label={`--${flag}`}
                placeholder={hint}
                value={String(options[flag] ?? "")}
                onInput={(text) => onChange({ ...options, [flag]: text })}
              />
            </Labelled>
          ))}
        </div>
        {Object.entries(switches).map(([flag, meaning]) => (
          <Checkbox
            key={flag}
            label={`--${flag}: ${meaning}`}
            checked={options[flag] === true}
            onChange={(on) => onChange({ ...options, [flag]: on })}
          />
        ))}
      </div>
    </details>
  );
}
