import type { Item } from "../api/types";
import { formatNumber, formatShare } from "../format";
import { sharesOf, type Term } from "./terms";

const colours = 6;
const colourOf = (place: number) => `series-${place % colours}`;

export function TermLegend({ terms }: { terms: Term[] }) {
  if (!terms.length) return null;
  return (
    <p class="legend">
      {terms.map(({ key, text }, i) => (
        <code key={key} class={colourOf(i)}>
          {text}
        </code>
      ))}
    </p>
  );
}

/** A bar that the terms divide by their sizes. Those that lower the score are hatched. */
export function Shares({ terms, item }: { terms: Term[]; item: Item }) {
  if (!terms.length) return null;
  return (
    <span class="shares">
      {sharesOf(terms, item).map(({ key, text, value, share }, i) => (
        <span
          key={key}
          role="img"
          aria-label={`${text}: ${formatShare(share)}`}
          title={`${text} is ${formatNumber(value)}: ${formatShare(share)}`}
          class={share < 0 ? `${colourOf(i)} negative` : colourOf(i)}
          hidden={!share}
          style={{ flexGrow: Math.abs(share) }}
        >
          {formatShare(share)}
        </span>
      ))}
    </span>
  );
}
