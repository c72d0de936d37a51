import type { Query } from "../api/types";
import { findKind, useCatalog } from "../catalog";
import { countOf } from "../format";
import { EntityInput } from "../ui/EntityInput";
import { Icon } from "../ui/Icon";
import { starterQuery } from "./draft";

interface Props {
  query: Query;
  onEdit(change: Partial<Query>): void;
  /** Called with a whole new query, since formulas rarely suit another kind. */
  onStart(query: Query): void;
}

function Select<T extends string | number>(props: { label: string; value: T; options: T[]; onChange(value: T): void }) {
  const options = props.options.includes(props.value) ? props.options : [...props.options, props.value];
  return (
    <select
      aria-label={props.label}
      value={props.value}
      onChange={(event) => props.onChange(options[event.currentTarget.selectedIndex] ?? props.value)}
    >
      {options.map((option) => (
        <option key={option} value={option}>
          {option || "no limit"}
        </option>
      ))}
    </select>
  );
}

/** The parts of a query that two compared formulas share. */
export function Controls({ query, onEdit, onStart }: Props) {
  const catalog = useCatalog();
  const { kind, per, among, offset } = query;
  const kinds = catalog.kinds.map((known) => known.kind);
  const fields = Object.keys(findKind(catalog, kind)?.fields ?? {});
  return (
    <div class="controls">
      <div>
        <span class="keyword">top</span>
        <Select
          label="Limit"
          value={query.limit ?? 10}
          options={[10, 25, 50, 100]}
          onChange={(limit) => onEdit({ limit })}
        />
        <Select label="Kind" value={kind} options={kinds} onChange={(next) => onStart(starterQuery(catalog, next))} />
      </div>
      <div>
        <span class="keyword">for</span>
        <EntityInput
          label="View as"
          placeholder="View as someone"
          value={query.for ?? ""}
          onInput={(text) => onEdit({ for: text })}
        />
      </div>
      {fields.length > 0 && (
        <div>
          <span class="keyword">per</span>
          <Select
            label="Limit for each value of"
            value={per?.field ?? ""}
            options={["", ...fields]}
            onChange={(field) => onEdit({ per: field ? { field, max: per?.max ?? 2 } : undefined })}
          />
          {per && (
            <Select
              label="At most"
              value={per.max}
              options={[1, 2, 3, 5]}
              onChange={(max) => onEdit({ per: { ...per, max } })}
            />
          )}
        </div>
      )}
      {among && (
        <button type="button" class="small" onClick={() => onEdit({ among: undefined })}>
          among {countOf(among.length, "entity", "entities")} <Icon name="close" />
        </button>
      )}
      {offset && (
        <button type="button" class="small" onClick={() => onEdit({ offset: undefined })}>
          from place {offset + 1} <Icon name="close" />
        </button>
      )}
    </div>
  );
}
