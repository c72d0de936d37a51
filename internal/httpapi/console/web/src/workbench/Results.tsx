import { useLayoutEffect, useRef } from "preact/hooks";
import { timeSeries } from "../api/http";
import { own } from "../api/json";
import type { Answer, Item, Kind, Query } from "../api/types";
import { findKind, titleField, titleOf, useCatalog } from "../catalog";
import { columnFormat, formatAgo, formatBriefly, formatSpan, minute, second } from "../format";
import { useResource } from "../hooks";
import { entityLink } from "../route";
import { Empty, Warnings } from "../ui/Panel";
import { Sparkline } from "../ui/Sparkline";
import { EntityLink, FieldValue } from "../ui/Text";
import { trendOf } from "./draft";
import type { Live } from "./live";
import { Shares, TermLegend } from "./Shares";
import { termsOf } from "./terms";

/** A ranking. Rises and falls are against the last seconds, or against another answer if one is given. */
export function Results({ side, live, against }: { side?: string; live: Live; against?: Answer }) {
  const { shown, refused, earlier, emptyBecause } = live;
  const before = against ? against.items.map(({ entity }) => entity) : earlier[0]?.entities;
  return (
    <section
      class={refused || emptyBecause ? "card results stale" : "card results"}
      aria-label={side ? `Results ${side}` : "Results"}
    >
      <Warnings warnings={emptyBecause?.map((warning) => `Nothing matches. ${warning}`) ?? shown?.answer.warnings} />
      {shown?.answer.items.length ? (
        <Rows {...shown} side={side} before={before} />
      ) : (
        <Empty>{shown ? "Nothing matches." : "The ranking appears here."}</Empty>
      )}
    </section>
  );
}

function useTrends(query: Query, answer: Answer) {
  const trend = trendOf(useCatalog(), query);
  const to = Date.parse(answer.at);
  const history = trend ? to - Date.parse(trend.signal.first) : 0;
  const span = Math.max(Math.min(trend?.span ?? history, history), minute);
  const entities = answer.items.slice(0, 100).map(({ entity }) => entity);
  const signal = trend?.signal.signal;
  const { value } = useResource(
    [signal, trend?.span, query.at, entities.toSorted()],
    async (abort) => (signal ? timeSeries({ signal, entities, from: to - span, to, buckets: 20 }, abort) : undefined),
    query.at && query.at !== "latest" ? 0 : 2 * second,
  );
  return {
    heading: signal && `${signal}, ${formatSpan(span)}`,
    counts: new Map(value?.lines.map(({ entity, counts }) => [entity, counts])),
  };
}

/** Slides each row from where it was to where it is. */
function useGlide() {
  const list = useRef<HTMLOListElement>(null);
  const tops = useRef(new WeakMap<Element, number>());
  useLayoutEffect(() => {
    if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
    for (const row of list.current?.querySelectorAll("li") ?? []) {
      const distance = (tops.current.get(row) ?? row.offsetTop) - row.offsetTop;
      tops.current.set(row, row.offsetTop);
      if (distance) row.animate({ translate: [`0 ${distance}px`, "0 0"] }, { duration: 450, easing: "ease-in-out" });
    }
  });
  return list;
}

/** The features of the items in the order of the formula, each with a format for its values. */
function featureColumns(by: string, items: Item[]) {
  const names = Object.keys(items[0]?.features ?? {}).sort((a, b) => by.indexOf(a) - by.indexOf(b));
  return names.map((name) => {
    const isTime = /(^|\.)(first|last)\(/.test(name);
    const format = columnFormat(items.map((item) => item.features?.[name] ?? 0));
    const show = (item: Item) => {
      const value = item.features?.[name] ?? null;
      return value === null ? "null" : isTime ? formatAgo(Number(value) * second) : format(value);
    };
    return { name, show };
  });
}

function Rows({ side, query, answer, before }: { side?: string; query: Query; answer: Answer; before?: string[] }) {
  const kind = findKind(useCatalog(), query.kind);
  const trends = useTrends(query, answer);
  const list = useGlide();
  // A lone feature that is the whole formula would only repeat the score.
  const features = featureColumns(query.by, answer.items).filter(({ name }) => name !== query.by.trim());
  const formatScore = columnFormat(answer.items.map(({ score }) => score));
  const best = Math.max(...answer.items.map(({ score }) => Number(score)), Number.MIN_VALUE);
  const terms = termsOf(query);
  const scoreLength = Math.max(...answer.items.map(({ score }) => formatScore(score).length));
  const layout = features.length > (terms.length ? 3 : 4) ? "ranking" : "ranking in-columns";
  return (
    <div class={terms.length ? `${layout} with-shares` : layout} style={{ "--score-length": scoreLength }}>
      <TermLegend terms={terms} />
      <div class="row heading" aria-hidden="true">
        <span class="place">{side ? <span class="side">{side}</span> : "#"}</span>
        <span class="subject">{side === "B" ? "Rises and falls are against A" : query.kind}</span>
        <span class="trend">{trends.heading}</span>
        <span class="features">
          {features.map(({ name }) => (
            <code key={name} title={name}>
              {name}
            </code>
          ))}
        </span>
        {terms.length > 0 && <span class="shares">Share of the score</span>}
        <span class="score">Score</span>
      </div>
      <ol ref={list}>
        {answer.items.map((item, i) => (
          <li key={item.entity} class="row" data-entity={item.entity}>
            <span class="place">{(query.offset ?? 0) + i + 1}</span>
            <Move from={before?.indexOf(item.entity)} to={i} />
            <Subject item={item} kind={kind} show={query.show ?? []} values={Object.keys(query.values ?? {})} />
            <span class="trend">{trends.heading && <Sparkline counts={trends.counts.get(item.entity)} />}</span>
            <span class="features">
              {features.map(({ name, show }) => (
                <span key={name}>
                  <code>{name}</code> {show(item)}
                </span>
              ))}
            </span>
            <Shares terms={terms} item={item} />
            <span class="score" title={String(item.score)}>
              {formatScore(item.score)}
              <span class="meter">
                <span style={{ width: `${Math.max((100 * Number(item.score)) / best, 0)}%` }} />
              </span>
            </span>
          </li>
        ))}
      </ol>
    </div>
  );
}

function Move({ from, to }: { from?: number; to: number }) {
  if (from === undefined || from === to) return null;
  if (from < 0) return <span class="move new">new</span>;
  const direction = from > to ? "up" : "down";
  return (
    <span class={`move ${direction}`}>
      <span class="unseen">{direction} </span>
      {Math.abs(from - to)}
    </span>
  );
}

function Subject({ item, kind, show, values }: { item: Item; kind?: Kind; show: string[]; values: string[] }) {
  const title = titleOf(kind, item.fields);
  const details = show.filter((field) => field !== titleField(kind) && own(item.fields, field) !== undefined);
  return (
    <span class="subject">
      <a class="title" href={entityLink(item.entity)}>
        <bdi>{title ?? item.entity}</bdi>
      </a>
      <span class="details">
        {title && <EntityLink entity={item.entity} />}
        {details.map((field) => (
          <span key={field} title={field}>
            {typeof own(item.fields, field) === "string" || Array.isArray(own(item.fields, field)) ? "" : `${field} `}
            <FieldValue value={own(item.fields, field)} type={own(kind?.fields, field)} />
          </span>
        ))}
        {values.map((name) => (
          <span key={`value ${name}`}>
            {name} <bdi>{formatBriefly(own(item.values, name) ?? null)}</bdi>
          </span>
        ))}
      </span>
    </span>
  );
}
