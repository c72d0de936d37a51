import { useState } from "preact/hooks";
import { own, stringifyExact } from "../api/json";
import type { Fields, Value } from "../api/types";
import { verbatim } from "../ui/TextInput";
import { formatParameter, parseParameter } from "./parameter";

/** An input for each $name in the formulas. */
export function Parameters({
  names,
  values,
  onChange,
}: {
  names: string[];
  values?: Fields;
  onChange(values: Fields): void;
}) {
  if (!names.length) return null;
  const change = (name: string, value?: Value) => {
    const others = Object.entries(values ?? {}).filter(([other]) => other !== name);
    onChange(Object.fromEntries(value === undefined ? others : [...others, [name, value]]));
  };
  return (
    <fieldset class="parameters" aria-label="Parameters">
      <span class="keyword">let</span>
      <div>
        {names.map((name) => (
          <Parameter key={name} name={name} value={own(values, name)} onChange={(value) => change(name, value)} />
        ))}
      </div>
    </fieldset>
  );
}

const read = (text: string) => (text ? parseParameter(text) : undefined);

function Parameter({ name, value, onChange }: { name: string; value?: Value; onChange(value?: Value): void }) {
  // What was typed stays as it is, such as 1.50, until the value is set from elsewhere.
  const [typed, setTyped] = useState("");
  const text =
    value === undefined
      ? ""
      : stringifyExact([read(typed)]) === stringifyExact([value])
        ? typed
        : formatParameter(value);
  const edit = (next: string) => {
    setTyped(next);
    onChange(read(next));
  };
  const step = (event: KeyboardEvent) => {
    const direction = event.key === "ArrowUp" ? 1 : event.key === "ArrowDown" ? -1 : 0;
    const [whole, decimals = ""] = /^-?\d+(?:\.(\d{1,12}))?$/.exec(text) ?? [];
    if (!direction || !whole) return;
    event.preventDefault();
    edit((Number(whole) + direction / 10 ** decimals.length).toFixed(decimals.length));
  };
  return (
    <label>
      <code class="token-param">${name}</code>
      <input
        {...verbatim}
        type="text"
        aria-label={`$${name}`}
        aria-invalid={value === undefined}
        placeholder="a value"
        value={text}
        onInput={(event) => edit(event.currentTarget.value)}
        onKeyDown={step}
      />
    </label>
  );
}
