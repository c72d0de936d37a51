import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { own } from "./api/json";
import type { Catalog, Fields, Kind, Signal } from "./api/types";
import { formatValue } from "./format";

export const CatalogContext = createContext<Catalog>({ kinds: [], signals: [], relations: [], predicates: [] });

export const useCatalog = () => useContext(CatalogContext);

export const findKind = (catalog: Catalog, name: string) => catalog.kinds.find(({ kind }) => kind === name);

/** The signals that a kind has received, busiest first. */
export function signalsOf(catalog: Catalog, kind: string): Signal[] {
  return catalog.signals.filter((signal) => signal.kind === kind && signal.count).sort((a, b) => b.count - a.count);
}

/** The field that people would call an entity of this kind by, if it has one. */
export function titleField(kind?: Kind): string | undefined {
  const texts = Object.keys(kind?.fields ?? {}).filter((field) => kind?.fields[field] === "text");
  const usual = ["title", "name", "label", "headline", "description"];
  return usual.map((name) => texts.find((field) => field.toLowerCase() === name)).find(Boolean);
}

export function titleOf(kind: Kind | undefined, fields: Fields | undefined): string | undefined {
  const field = titleField(kind);
  const value = field && own(fields, field);
  return value ? formatValue(value) : undefined;
}

/** A few fields that tell entities of a kind apart: the title, then text, then the others. */
export function tellingFields(kind: Kind | undefined, count: number): string[] {
  const rank = ([field, type]: [string, string]) =>
    field === titleField(kind) ? 0 : type === "text" ? 1 : type === "ref" ? 2 : 3;
  return Object.entries(kind?.fields ?? {})
    .filter(([, type]) => type !== "json")
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, count)
    .map(([field]) => field);
}
