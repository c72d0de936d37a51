import type { ComponentChildren } from "preact";
import type { Problem } from "../api/http";
import type { List } from "../hooks";

export function Panel(props: { title: string; tools?: ComponentChildren; children: ComponentChildren }) {
  return (
    <section class="card" aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.tools}
      </header>
      {props.children}
    </section>
  );
}

export function PageTitle({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <header class="page-title">
      <h1>{title}</h1>
      <p>{children}</p>
    </header>
  );
}

export function Empty({ children }: { children: ComponentChildren }) {
  return <p class="empty">{children}</p>;
}

export function Failure({ problem }: { problem?: Problem }) {
  return problem ? (
    <p class="notice failure" role="alert">
      {problem.message}
    </p>
  ) : null;
}

export function Warnings({ warnings }: { warnings?: string[] }) {
  return (
    <>
      {warnings?.map((warning) => (
        <p key={warning} class="notice warning">
          {warning}
        </p>
      ))}
    </>
  );
}

/** Options are pairs of a value and its label. */
export function Segments(props: { label: string; options: string[][]; value: string; onChange(value: string): void }) {
  return (
    <fieldset class="segments" aria-label={props.label}>
      {props.options.map(([value = "", label]) => (
        <button key={value} type="button" aria-pressed={value === props.value} onClick={() => props.onChange(value)}>
          {label ?? value}
        </button>
      ))}
    </fieldset>
  );
}

/** A heading that starts with this marks a column of numbers. */
const numeric = "#";

export function Table({ columns, children }: { columns: string[]; children: ComponentChildren }) {
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column} class={column.startsWith(numeric) ? "number" : undefined}>
                {column.startsWith(numeric) ? column.slice(1) : column}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

export function ListTable<T>(props: {
  list: List<T>;
  columns: string[];
  empty: string;
  row(item: T): ComponentChildren;
}) {
  const { value: items, problem, more } = props.list;
  if (problem) return <Failure problem={problem} />;
  if (!items?.length) return <Empty>{items ? props.empty : "Loading…"}</Empty>;
  return (
    <>
      <Table columns={props.columns}>{items.map(props.row)}</Table>
      {more && (
        <button type="button" class="more" onClick={more}>
          Show more
        </button>
      )}
    </>
  );
}
