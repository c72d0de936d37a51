// Guesses a mapping from a file's name, its headings and its first rows.

import type { FileSample } from "../api/types";
import type { Mapping } from "./mapping";

interface Column {
  name: string;
  /** The name in lower case, with _ between its words. */
  plain: string;
  /** The cells that are not empty. */
  cells: string[];
}

const plainOf = (name: string) =>
  name
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "_")
    .replace(/^_|_$/g, "");

const anyWord = (words: string) => new RegExp(`(^|_)(${words})(s|id)?(_|$)`);

const usual = {
  time: anyWord("time|timestamp|date|datetime|when|ts|at|created|day"),
  actor: anyWord(
    "user|customer|listener|visitor|actor|who|member|player|client|viewer|person|account|reader|buyer|voter",
  ),
  entity: anyWord("entity|item|product|movie|film|song|track|post|article|page|path|url|sku|video|book|link|story"),
  value: anyWord("rating|value|amount|score|vote|quantity|qty|star|point|weight|revenue|price"),
  signal: /^(signal|event|event_type|event_name|action|type|behaviou?r)$/,
  eventID: /^(event|message)_?id$/,
  key: /(^|_)(id|uuid|key|code)$/,
  label: anyWord("labels|country|region|city|device|platform|browser|language|channel|source"),
  title: /^(title|name|label|headline|description)$/,
  owner: /^(author|owner|creator|seller)(_?id)?$/,
};

const mostly = ({ cells }: Column, pattern: RegExp) =>
  cells.filter((cell) => pattern.test(cell)).length > cells.length / 2;
const isNumeric = (column: Column) => mostly(column, /^[-+−($€£]*\d[\d.,' ]*\)?$/);
const isWrittenTime = (column: Column) =>
  mostly(column, /^(\w{3},? )?(\d{1,4}[-/. ](\d\d?|\p{L}{3,9})[-/. ]\d{2,4}|\p{L}{3,9} \d\d?, \d{4})(?![\d.])/u);
const isTime = (column: Column) =>
  usual.time.test(column.plain) && (isWrittenTime(column) || mostly(column, /^\d{8,19}(\.\d+)?$/));
const holdsRefs = (column?: Column) =>
  column?.cells.length && column.cells.every((cell) => /^[a-z][a-z\d_]*:(?!\/\/)./.test(cell));

const singular = (word: string) => word.replace(/(?<!mov|cook)ies$/, "y").replace(/(?<![su])s$/, "");

/** The kind that a heading such as movieId speaks of. */
export function kindNamedBy(heading: string, otherwise = "item"): string {
  // Of a path, the last step that says anything.
  const plain =
    heading
      .split(".")
      .map(plainOf)
      .findLast((step) => !/^(id|uuid|key|code|name|title)$/.test(step)) ?? "";
  const stem = plain.replace(/(^|_)(id|uuid|key|code|name|title)$/, "").replace(/^(user|item|movie|product)id$/, "$1");
  if (usual.owner.test(plain) || /^(who|actor)$/.test(stem)) return "user";
  return /^[a-z]\w{0,63}$/.test(stem) ? stem.replace(/^(.*_)?(page|path|url)$/, "page") : otherwise;
}

/** The separator of a column's lists, if it seems to hold any. */
export function separatorIn(sample: FileSample, name: string): string | undefined {
  const cells = sample.rows.map((row) => row[sample.columns.indexOf(name)] ?? "");
  return ["|", ";", ","].find((mark) => cells.filter((cell) => cell.includes(mark)).length > cells.length / 5);
}

/** A heading that is a number or a date is likelier to be a cell of the first row. */
export const lacksHeader = ({ columns }: FileSample) =>
  columns.filter((name) => /^[\d.:/ TZ-]+$/.test(name)).length * 2 >= columns.length;

export function propose(fileName: string, sample: FileSample, as?: Mapping["as"]): Mapping {
  const columns = sample.columns.map((name, i) => ({
    name,
    plain: plainOf(name),
    cells: sample.rows.flatMap((row) => row[i] || []),
  }));
  const free = new Set<Column>(columns);
  /** Takes the first free column that passes a test, trying the tests in turn. */
  const take = (...tests: ((column: Column) => unknown)[]) => {
    const found = tests.map((test) => [...free].find(test)).find(Boolean);
    if (found) free.delete(found);
    return found;
  };
  const called = (pattern: RegExp) => (column: Column) => pattern.test(column.plain);
  const subject = singular(plainOf(fileName.replace(/\..*/s, "")).replace(/[_\d]+$/, ""));

  const time = take(isTime, isWrittenTime);
  const value = take((column) => usual.value.test(column.plain) && !usual.key.test(column.plain) && isNumeric(column));
  const signalFrom = take((column) => usual.signal.test(column.plain) && !isNumeric(column));
  const id = take(called(usual.eventID), (column) => signalFrom?.name === "signal" && column.name === "id");
  const actor = free.size > 1 ? take(called(usual.actor)) : undefined;
  const eventEntity = take(
    called(usual.entity),
    (column) => usual.key.test(column.plain) && column.plain !== "id",
    () => true,
  );

  // A table of things has each once, and describes it.
  const key = columns.find(called(usual.key)) ?? columns[0];
  const isUnique = key && new Set(key.cells).size === sample.rows.length;
  const isDescribed = columns.some(called(usual.title)) || (!time && columns.length > 1);
  const chosen = as ?? (isUnique && isDescribed && !id && (!actor || actor === key) ? "entities" : "events");
  const entity = (chosen === "entities" ? key : eventEntity) ?? columns[0];
  const fields = columns.filter((column) => column !== entity);
  return {
    as: chosen,
    entity: entity?.name ?? "",
    kind: holdsRefs(entity)
      ? ""
      : kindNamedBy(entity?.name ?? "", chosen === "entities" ? kindNamedBy(subject) : "item"),
    actor: actor?.name ?? "",
    actorKind: holdsRefs(actor) ? "" : kindNamedBy(actor?.name ?? "", "user"),
    signal: subject || "event",
    signalFrom: signalFrom?.name ?? "",
    value: value?.name ?? "",
    time: time?.name ?? "",
    id: id?.name ?? "",
    labels: [...free]
      .filter(called(usual.label))
      .slice(0, 16)
      .map(({ name }) => name),
    replace: false,
    lists: fields.flatMap(({ name }) => (separatorIn(sample, name) === "|" ? [[name, "|"]] : [])),
    refs: fields.flatMap((column) =>
      usual.owner.test(column.plain) && !holdsRefs(column) ? [[column.name, "user"]] : [],
    ),
  };
}
