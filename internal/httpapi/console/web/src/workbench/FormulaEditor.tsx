import { Fragment } from "preact";
import type { Query } from "../api/types";
import { CodeInput } from "../code/CodeInput";
import type { Completer } from "../code/completions";
import { Failure } from "../ui/Panel";
import type { Live } from "./live";

type Expressions = Pick<Query, "by" | "where" | "then">;

interface Props {
  side?: string;
  formula: Expressions;
  complete: Completer;
  live: Live;
  onEdit(change: Partial<Expressions>): void;
  onAdopt?(): void;
}

/** The expressions of a query, each with the place that the daemon's refusals give it. */
function linesOf({ by, where = "", then = [] }: Expressions) {
  return [
    { key: "by", place: "by", text: by, hint: "a score, such as decay(view, 6h)", edit: (by: string) => ({ by }) },
    { key: "where", place: "where", text: where, hint: "a condition, if any", edit: (where: string) => ({ where }) },
    ...then.map((text, i) => ({
      key: "then",
      place: `then[${i}]`,
      text,
      hint: "what breaks a tie, if anything",
      edit: (next: string) => ({ then: then.with(i, next) }),
    })),
  ];
}

export function FormulaEditor({ side, formula, complete, live: { refused }, onEdit, onAdopt }: Props) {
  const lines = linesOf(formula);
  const faulty = refused && linesOf(refused.query).find(({ place }) => place === refused.problem.place);
  return (
    <div class="formula">
      {side && (
        <header>
          <span class="side">{side}</span>
          {onAdopt && (
            <button type="button" class="small" onClick={onAdopt}>
              Keep this one
            </button>
          )}
        </header>
      )}
      {lines.map(({ key, place, text, hint, edit }) => (
        <Fragment key={place}>
          <span class="keyword">{key}</span>
          <CodeInput
            label={side === "B" ? `${place}, second formula` : place}
            placeholder={hint}
            value={text}
            complete={complete}
            problem={faulty?.key === key && faulty.text === text ? refused?.problem : undefined}
            onInput={(next) => onEdit(edit(next))}
          />
        </Fragment>
      ))}
      {!faulty && <Failure problem={refused?.problem} />}
    </div>
  );
}
