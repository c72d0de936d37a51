import { useState } from "preact/hooks";
import type { Query } from "../api/types";
import { findKind, useCatalog } from "../catalog";
import { calendarWindows } from "../code/functions";
import { callsAny } from "../code/tokens";
import { countOf } from "../format";
import { EntityInput } from "../ui/EntityInput";
import { Select } from "../ui/Form";
import { Icon } from "../ui/Icon";
import { TextInput } from "../ui/TextInput";
import { expressionsOf, starterQuery, usesSeeds } from "./draft";

interface Props {
  query: Query;
  onEdit(change: Partial<Query>): void;
  /** Called with a whole new query, since formulas rarely suit another kind. */
  onStart(query: Query): void;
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
            none="no limit"
            onChange={(field) => onEdit({ per: field ? { ...(per ?? { max: 2 }), field } : undefined })}
          />
          {per && (
            <>
              <Select
                label="At most"
                value={per.max ?? 0}
                options={per.fade ? [0, 1, 2, 3, 5] : [1, 2, 3, 5]}
                none="all"
                prefix="max "
                onChange={(max) => onEdit({ per: { ...per, max: max || undefined } })}
              />
              <Select
                label="Fade"
                value={per.fade ?? 0}
                options={per.max ? [0, 0.25, 0.5, 0.75] : [0.25, 0.5, 0.75]}
                none="no fade"
                prefix="fade "
                onChange={(fade) => onEdit({ per: { ...per, fade: fade || undefined } })}
              />
            </>
          )}
        </div>
      )}
      {(query.with?.length || usesSeeds(query)) && (
        <Seeds seeds={query.with ?? []} kind={kind} onChange={(seeds) => onEdit({ with: seeds })} />
      )}
      {(query.tz || callsAny(expressionsOf(query), calendarWindows)) && (
        <div>
          <span class="keyword">tz</span>
          <TextInput label="Time zone" placeholder="UTC" value={query.tz ?? ""} onInput={(tz) => onEdit({ tz })} />
        </div>
      )}
      {Object.entries(query.values ?? {}).map(([name, expression], _, all) => (
        <button
          key={name}
          type="button"
          class="small"
          title={expression}
          onClick={() =>
            onEdit({ values: all.length > 1 ? Object.fromEntries(all.filter(([other]) => other !== name)) : undefined })
          }
        >
          value {name} <Icon name="close" />
        </button>
      ))}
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

/** The entities that together, related and kindred start from. */
function Seeds({ seeds, kind, onChange }: { seeds: string[]; kind: string; onChange(seeds: string[]): void }) {
  const [text, setText] = useState("");
  const add = (ref: string) => {
    setText("");
    onChange([...new Set([...seeds, ref])]);
  };
  return (
    <div class="seeds">
      <span class="keyword">with</span>
      {seeds.map((seed) => (
        <button
          key={seed}
          type="button"
          aria-label={`Remove ${seed}`}
          onClick={() => onChange(seeds.filter((other) => other !== seed))}
        >
          <bdi>{seed}</bdi> <Icon name="close" />
        </button>
      ))}
      <EntityInput label="Start from" placeholder={`Add ${kind}:…`} value={text} onInput={setText} onPick={add} />
    </div>
  );
}
