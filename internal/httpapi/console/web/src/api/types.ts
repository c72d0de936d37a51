// The JSON of the HTTP API.

/** Integers that a double would round are read as bigint. */
export type Numeric = number | bigint;
export type Value = null | boolean | Numeric | string | Value[] | { [key: string]: Value };
export type Fields = Record<string, Value>;

export interface Page<T> {
  items: T[];
  next: string | null;
}

export interface Kind {
  kind: string;
  type_id: number;
  name_type: string;
  fields: Record<string, string>;
  entities: number;
}

export interface Signal {
  signal: string;
  kind: string;
  count: number;
  first: string;
  last: string;
}

export interface Catalog {
  kinds: Kind[];
  signals: Signal[];
  relations: string[];
  predicates: { name: string; places: number }[];
  labels?: string[];
  banner?: string;
}

export interface Query {
  kind: string;
  by: string;
  where?: string;
  then?: string[];
  values?: Record<string, string>;
  params?: Fields;
  at?: string;
  tz?: string;
  for?: string;
  with?: string[];
  among?: string[];
  per?: { field: string; max?: number; fade?: number };
  total?: boolean;
  limit?: number;
  offset?: number;
  show?: string[];
  strict?: boolean;
  explain?: boolean;
}

export interface Item {
  entity: string;
  score: Numeric;
  fields?: Fields;
  values?: Fields;
  features?: Record<string, Numeric | null>;
}

export interface Answer {
  at: string;
  items: Item[];
  warnings?: string[];
}

export interface Ranking {
  name: string;
  query: Query;
}

export interface Totals {
  count: number;
  sum: Numeric;
  first: string;
  last: string;
}

export interface Entity {
  entity: string;
  id: string;
  type_id: number;
  entity_id: number;
  fields: Fields;
  signals: Record<string, Totals>;
  aliases?: string[];
}

export interface StoredEvent {
  signal: string;
  entity: string;
  actor?: string;
  value?: Numeric;
  labels?: Record<string, string>;
  time: string;
}

export interface TimeSeries {
  from: string;
  to: string;
  lines: { entity?: string; counts: number[]; sums: Numeric[] }[];
}

export interface Edge {
  from: string;
  rel: string;
  to: string;
  weight?: Numeric;
}

export interface Grant {
  seeker: string;
  scope: string;
  role: string;
  cap_mask?: Numeric | null;
}

export interface StoredKey {
  tag: string;
  key: string;
  value_bytes: number;
}

export interface Rows {
  columns: string[];
  rows: string[][];
  more: boolean;
  warnings?: string[];
}

export interface Cluster {
  node: string;
  replicas: number;
  nodes: string[];
  partitions: { partition: number; owner: string; holders: string[] | null; events: number }[];
}

export interface Stats {
  entities: number;
  events: number;
  events_accepted: number;
  events_duplicate: number;
  log: { first_index: number; last_index: number; bytes: number; syncs: number; sync_seconds: number };
  checkpoint: { index: number; pending_entries: number; pending_events: number; bytes: number; completed: number };
  cache: { columns: number; pinned: number; bytes: number; budget_bytes: number; hits: number; misses: number };
  failure?: string;
  cluster?: Cluster;
}

export interface Backtest extends Pick<Query, "kind" | "where" | "limit" | "params" | "tz"> {
  signal: string;
  from: string;
  every: string;
  by: string[];
}

export type Figures = Record<"hit_rate" | "precision" | "recall" | "mrr" | "ndcg", number>;

export interface BacktestReport {
  trials: number;
  results: (Figures & { coverage: number; margin: Figures; within_noise: string[] })[];
  warnings?: string[];
}

export interface Progress {
  activity?: string;
  done: number;
  total: number;
}

export interface FileSample {
  columns: string[];
  rows: string[][];
}

export interface FileReport {
  imported: number;
  bad: number;
  repeated: number;
  duplicates: number;
  preview?: string[];
}

export interface Allow {
  signals?: string[];
  kinds?: string[];
  values?: number[];
  labels?: string[];
  actor_kind?: string;
  named_actors?: boolean;
  traits?: string[];
  rankings?: string[];
  params?: string[];
  changeable?: string[];
  rate?: number;
}

export interface Token {
  id: string;
  scope: string;
  name?: string;
  created: string;
  allow?: Allow;
  secret?: string;
}
