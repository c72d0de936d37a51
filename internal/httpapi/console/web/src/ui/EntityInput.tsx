import { useState } from "preact/hooks";
import { entityPath, get, post, queryString } from "../api/http";
import type { Answer, Catalog, Entity, Kind, Page } from "../api/types";
import { findKind, titleField, titleOf, useCatalog } from "../catalog";
import { quoteName } from "../code/tokens";
import { countOf, isRef, splitRef } from "../format";
import { useResource, useSettled } from "../hooks";
import { type Suggestion, useSuggestions } from "./Suggestions";
import { verbatim } from "./TextInput";

const limit = 8;
const searchedKinds = 8;

async function searchNames(kind: Kind, prefix: string, signal: AbortSignal): Promise<Suggestion[]> {
  if (prefix && kind.name_type !== "string") {
    // Such names are ordered by value, so only a whole one can be looked up.
    return [{ text: (await get<Entity>(entityPath(`${kind.kind}:${prefix}`), signal)).entity }];
  }
  const page = await get<Page<{ entity: string }>>(
    `entities${queryString({ kind: kind.kind, prefix, limit })}`,
    signal,
  );
  return page.items.map(({ entity }) => ({ text: entity }));
}

async function searchTitles(kind: Kind, prefix: string, signal: AbortSignal): Promise<Suggestion[]> {
  const field = titleField(kind);
  if (!field || !prefix) return [];
  const capitalised = prefix.charAt(0).toUpperCase() + prefix.slice(1);
  const where = [prefix, capitalised].map((text) => `${quoteName(field)} starts ${JSON.stringify(text)}`).join(" or ");
  const answer = await post<Answer>("top", { kind: kind.kind, by: "0", where, show: [field], limit }, signal);
  return answer.items.map((item) => ({ text: item.entity, hint: titleOf(kind, item.fields) }));
}

/** Finds kinds, names and titles that start with text. After "kind:" it looks in that kind only. */
async function search(catalog: Catalog, text: string, signal: AbortSignal): Promise<Suggestion[]> {
  const [kindName, name] = splitRef(text);
  const named = findKind(catalog, kindName);
  const kinds = named ? [named] : text ? catalog.kinds.slice(0, searchedKinds) : [];
  const results = await Promise.allSettled(
    [searchNames, searchTitles].flatMap((find) => kinds.map((kind) => find(kind, named ? name : text, signal))),
  );
  // The daemon refuses a name that cannot be one of the kind, which only means that there is none.
  const failed = results.find((result) => result.status === "rejected" && ![400, 404].includes(result.reason.status));
  if (failed?.status === "rejected") throw failed.reason;
  const found: Suggestion[] = [
    ...catalog.kinds
      .filter(({ kind }) => kind.startsWith(text))
      .map(({ kind, entities }) => ({ text: `${kind}:`, hint: countOf(entities, "entity", "entities") })),
    ...results.flatMap((result) => (result.status === "fulfilled" ? result.value : [])),
  ];
  return [...new Map(found.map((choice) => [choice.text, choice])).values()].slice(0, limit);
}

interface Props {
  label: string;
  placeholder: string;
  value: string;
  onInput(text: string): void;
  /** Called when an entity is chosen, or typed in full and entered. */
  onPick?(ref: string): void;
}

export function EntityInput({ label, placeholder, value, onInput, onPick }: Props) {
  const catalog = useCatalog();
  const [focused, setFocused] = useState(false);
  const text = useSettled(value, 80);
  const { value: found, problem } = useResource([text, focused], async (signal) => ({
    text: focused ? text : undefined,
    choices: focused ? await search(catalog, text, signal) : [],
  }));
  const pick = (choice: Suggestion) => {
    onInput(choice.text);
    if (isRef(choice.text)) onPick?.(choice.text);
    else suggestions.show();
  };
  const suggestions = useSuggestions(found?.choices ?? [], pick, false);
  const onKeyDown = (event: KeyboardEvent) => {
    if (suggestions.handleKey(event) || event.key !== "Enter" || event.isComposing) return;
    const best = isRef(value) ? { text: value } : found?.text === value && found.choices[0];
    if (!best) return suggestions.show();
    suggestions.hide();
    pick(best);
  };
  const unsearched = catalog.kinds.length > searchedKinds && !findKind(catalog, splitRef(value)[0]);
  const nothing = value && found?.text === value && !found.choices.length && (
    <>
      No name or title starts with “<bdi>{value}</bdi>”
      {unsearched && ` in the first ${searchedKinds} kinds. Start with kind: for another`}.
    </>
  );
  const verdict = suggestions.open && !suggestions.list && (problem?.message ?? nothing);
  return (
    <div class="combo">
      <input
        {...verbatim}
        {...suggestions.inputProps}
        role="combobox"
        aria-expanded={Boolean(suggestions.list)}
        aria-label={label}
        placeholder={placeholder}
        value={value}
        onKeyDown={onKeyDown}
        onFocus={() => {
          setFocused(true);
          if (!value) suggestions.show();
        }}
        onInput={(event) => {
          onInput(event.currentTarget.value);
          suggestions.show();
        }}
      />
      {suggestions.list}
      {verdict && (
        <p class="suggestions" role="status">
          {verdict}
        </p>
      )}
    </div>
  );
}
