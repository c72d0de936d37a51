import { useState } from "preact/hooks";
import { Problem } from "../api/http";
import type { Allow, Ranking } from "../api/types";
import { findKind, useCatalog } from "../catalog";
import { parametersIn } from "../code/tokens";
import { useList } from "../hooks";
import { Checkbox, Labelled, Toggles } from "../ui/Form";
import { TextInput, verbatim } from "../ui/TextInput";
import { expressionsOf } from "../workbench/draft";

/** An allow with its numbers as they are typed. */
export type AllowDraft = Omit<Allow, "values" | "rate"> & { least?: string; greatest?: string; rate?: string };

export function readAllow({ least, greatest, rate, ...rest }: AllowDraft): Allow {
  const number = (text: string) => {
    if (!text.trim() || !Number.isFinite(Number(text))) throw new Problem(`“${text}” is not a number.`);
    return Number(text);
  };
  return {
    ...rest,
    actor_kind: rest.actor_kind || undefined,
    values: least || greatest ? [number(least || "1"), number(greatest || "1")] : undefined,
    rate: rate ? number(rate) : undefined,
  };
}

type ListKey = "signals" | "kinds" | "labels" | "changeable" | "traits" | "rankings" | "params";

export function AllowForm({ allow, onChange }: { allow: AllowDraft; onChange(allow: AllowDraft): void }) {
  const catalog = useCatalog();
  const rankings = useList<Ranking>("rankings", {}, 1000).value ?? [];
  const asked = rankings.filter(({ name }) => allow.rankings?.includes(name));
  const list = (key: ListKey, label: string, known: string[]) => (
    <Names
      label={label}
      known={known}
      chosen={allow[key] ?? []}
      onChange={(names) => onChange({ ...allow, [key]: names })}
    />
  );
  const text = (key: "least" | "greatest" | "rate" | "actor_kind", label: string, placeholder: string) => (
    <Labelled label={label}>
      <TextInput
        label={label}
        placeholder={placeholder}
        value={allow[key] ?? ""}
        onInput={(next) => onChange({ ...allow, [key]: next })}
      />
    </Labelled>
  );
  return (
    <div class="sides allow">
      <div class="stack">
        <h3>It may send</h3>
        {list(
          "signals",
          "Signals",
          catalog.signals.map(({ signal }) => signal),
        )}
        {list(
          "kinds",
          "On existing entities of",
          catalog.kinds.map(({ kind }) => kind),
        )}
        {list("labels", "With the labels", catalog.labels ?? [])}
        {list("changeable", "Signals that a viewer may change", allow.signals ?? [])}
        <div class="pair">
          {text("least", "Least value", "1")}
          {text("greatest", "Greatest value", "1")}
        </div>
      </div>
      <div class="stack">
        <h3>It may ask</h3>
        {list(
          "rankings",
          "Saved rankings",
          rankings.map(({ name }) => name),
        )}
        {list(
          "params",
          "With the parameters",
          asked.flatMap(({ query }) => parametersIn(expressionsOf(query))),
        )}
        <h3>Its visitors</h3>
        <div class="pair">
          {text("actor_kind", "Kind", "user")}
          {text("rate", "Requests and events a second", "50")}
        </div>
        {list(
          "traits",
          "Fields that they may set",
          Object.keys(findKind(catalog, allow.actor_kind || "user")?.fields ?? {}),
        )}
        <Checkbox
          label="May take any name, and so act as anyone"
          checked={Boolean(allow.named_actors)}
          onChange={(on) => onChange({ ...allow, named_actors: on })}
        />
      </div>
    </div>
  );
}

/** Offers the names that the database knows, and takes others, since a token may come before its data. */
function Names({
  label,
  known,
  chosen,
  onChange,
}: {
  label: string;
  known: string[];
  chosen: string[];
  onChange(names: string[]): void;
}) {
  const [text, setText] = useState("");
  const add = () => {
    if (text.trim()) onChange([...new Set([...chosen, text.trim()])]);
    setText("");
  };
  return (
    <Toggles label={label} names={[...new Set([...known.slice(0, 40), ...chosen])]} chosen={chosen} onChange={onChange}>
      <input
        {...verbatim}
        aria-label={`${label}: another`}
        placeholder="add…"
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
        onBlur={add}
        onKeyDown={(event) => {
          if (event.key !== "Enter" || event.isComposing) return;
          event.preventDefault();
          add();
        }}
      />
    </Toggles>
  );
}
