// What the user chooses about a file. It reaches the daemon as the flags of the command that is shown, and in no other way.

import { queryString } from "../api/http";
import { commandSnippet } from "../snippets";

/** Each text is a column unless it says otherwise, and "" is none. */
export interface Mapping {
  as: "events" | "entities";
  entity: string;
  /** A kind is "" if its column holds whole references. */
  kind: string;
  actor: string;
  actorKind: string;
  /** The name of every row's signal, unless signalFrom is set. */
  signal: string;
  signalFrom: string;
  value: string;
  time: string;
  id: string;
  labels: string[];
  replace: boolean;
  /** Pairs of a column and its separator, and of a column and the kind that it names. */
  lists: [string, string][];
  refs: [string, string][];
}

/** A flag's name, and its value unless it is a switch. */
export type Flag = [name: string, value?: string];

/** The flags that say how to read a file and what to skip, by name. */
export type Options = Record<string, string | boolean>;

export const optionFlags = (options: Options): Flag[] =>
  Object.entries(options).flatMap(([name, value]): Flag[] =>
    value === true ? [[name]] : value ? [[name, value]] : [],
  );

/** A column's own name serves as its label's, unless no label can have it or braces could not reach it simply. */
function labelOf(column: string): string {
  const name = column
    .replace(/^labels\./, "")
    .replace(/[^\p{L}\d_]+/gu, "_")
    .replace(/^(value|actor|entity)$/, "$1_label");
  return name === column ? column : `${name}=${column}`;
}

export function mappingFlags(m: Mapping): Flag[] {
  const entity = `${m.kind}:${m.entity}`;
  if (m.as === "entities") {
    const pairs = (flag: string, all: [string, string][]) => all.map((pair): Flag => [flag, pair.join("=")]);
    return [["entity", entity], ...pairs("list", m.lists), ...pairs("ref", m.refs)];
  }
  return [
    m.signalFrom ? ["signal-from", m.signalFrom] : ["signal", m.signal],
    ...optionFlags({ entity, actor: m.actor && `${m.actorKind}:${m.actor}`, value: m.value, time: m.time, id: m.id }),
    ...m.labels.map((column): Flag => ["label", labelOf(column)]),
    ...optionFlags({ replace: m.replace && Boolean(m.actor) }),
  ];
}

export function filePath(file: File, as: string, flags: Flag[]): string {
  return `files${queryString({ as, name: file.name, flag: flags.map((flag) => `--${flag.join("=")}`) })}`;
}

export function importCommand(file: File, as: string, flags: Flag[]): string {
  const path = file.name.startsWith("-") ? `./${file.name}` : file.name;
  return commandSnippet([
    "import",
    as,
    path,
    ...flags.flatMap(([name, value]) => (value === undefined ? [`--${name}`] : [`--${name}`, value])),
  ]);
}
