import type { ComponentChildren } from "preact";
import type { Progress } from "../api/types";

/** Shows the label that the input inside already gives to assistive technology. */
export function Labelled({ label, children }: { label: string; children: ComponentChildren }) {
  return (
    <div class="labelled">
      <span aria-hidden="true">{label}</span>
      {children}
    </div>
  );
}

interface SelectProps<T> {
  label: string;
  value: T;
  options: T[];
  /** What the option "" or 0 is called. */
  none?: string;
  /** Stands before each other option. */
  prefix?: string;
  onChange(value: NoInfer<T>): void;
}

export function Select<T extends string | number>(props: SelectProps<T>) {
  const options = props.options.includes(props.value) ? props.options : [...props.options, props.value];
  return (
    <select
      aria-label={props.label}
      value={props.value}
      onChange={(event) => props.onChange(options[event.currentTarget.selectedIndex] ?? props.value)}
    >
      {options.map((option) => (
        <option key={option} value={option}>
          {option ? `${props.prefix ?? ""}${option}` : props.none}
        </option>
      ))}
    </select>
  );
}

export function Checkbox({
  label,
  checked,
  onChange,
}: {
  label: string;
  checked: boolean;
  onChange(checked: boolean): void;
}) {
  return (
    <label class="checkbox">
      <input
        type="checkbox"
        aria-label={label}
        checked={checked}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
      {label}
    </label>
  );
}

/** A button for each name, of which any may be pressed. */
export function Toggles(props: {
  label: string;
  names: string[];
  chosen: string[];
  onChange(chosen: string[]): void;
  children?: ComponentChildren;
}) {
  const { chosen } = props;
  const toggle = (name: string) =>
    props.onChange(chosen.includes(name) ? chosen.filter((other) => other !== name) : [...chosen, name]);
  return (
    <Labelled label={props.label}>
      <fieldset class="chips" aria-label={props.label}>
        {props.names.map((name) => (
          <button key={name} type="button" aria-pressed={chosen.includes(name)} onClick={() => toggle(name)}>
            {name}
          </button>
        ))}
        {props.children}
      </fieldset>
    </Labelled>
  );
}

/** Without a total it only shows that something goes on. */
export function ProgressBar({ label, progress: { done, total } }: { label: string; progress: Progress }) {
  return (
    <div class="progress" role="status">
      <bdi>{label}</bdi>
      {total > 0 ? (
        <progress key="known" aria-label={label} max={total} value={done} />
      ) : (
        <progress key="unknown" aria-label={label} />
      )}
    </div>
  );
}
