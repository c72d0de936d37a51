import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { formatCompact, formatNumber, formatTime, second } from "../format";
import { useStore } from "../store";
import { theme } from "../theme";

const height = 130;

/** A canvas cannot read CSS variables, so this has the browser work a colour out. */
function resolveColor(element: HTMLElement, variable: string): string {
  element.style.color = `var(${variable})`;
  return getComputedStyle(element).color;
}

function options(element: HTMLElement, onCursor: (index?: number) => void): uPlot.Options {
  const axis = {
    stroke: resolveColor(element, "--muted"),
    font: `11px ${getComputedStyle(element).fontFamily}`,
    ticks: { show: false },
  };
  return {
    width: element.clientWidth,
    height,
    padding: [10, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: {
      x: { range: ({ data: [times] }, first, last) => [first - (last - first) / (times.length - 1), last] },
      y: { range: (_, __, peak) => [0, Math.max(peak, 2) * 1.1] },
    },
    axes: [
      { ...axis, size: 26, space: 80, grid: { show: false }, values: timeLabels },
      {
        ...axis,
        size: 42,
        incrs: Array.from({ length: 30 }, (_, i) => ([1, 2, 5][i % 3] ?? 1) * 10 ** Math.floor(i / 3)),
        grid: { stroke: resolveColor(element, "--line"), width: 1 },
        values: (_, ticks) => ticks.map(formatCompact),
      },
    ],
    series: [
      {},
      {
        stroke: resolveColor(element, "--accent"),
        fill: resolveColor(element, "--accent"),
        width: 0,
        // A time is the end of its bucket.
        paths: uPlot.paths.bars?.({ align: -1, size: [0.75], radius: 0.2 }),
        points: { show: false },
      },
    ],
    hooks: { setCursor: [(plot) => onCursor(plot.cursor.idx ?? undefined)] },
  };
}

/** The shortest step between ticks, in seconds, for each way to write them. */
const timeLabels = [
  [365 * 86400, "{YYYY}"],
  [28 * 86400, "{MMM} {YYYY}"],
  [86400, "{MMM} {D}"],
  [60, "{HH}:{mm}"],
  [0.001, "{HH}:{mm}:{ss}"],
];

/** Plots a bar for each value over times in Unix milliseconds, and reads out the one under the pointer. */
export function Chart({ times, values, unit }: { times: number[]; values: (number | null)[]; unit: string }) {
  const box = useRef<HTMLDivElement>(null);
  const [plot, setPlot] = useState<uPlot>();
  const [cursor, setCursor] = useState<number>();
  const colors = useStore(theme);
  useEffect(() => {
    const element = box.current;
    if (!element) return;
    const created = new uPlot(options(element, setCursor), [[], []], element);
    const resizing = new ResizeObserver(() => created.setSize({ width: element.clientWidth, height }));
    resizing.observe(element);
    setPlot(created);
    return () => {
      resizing.disconnect();
      created.destroy();
    };
  }, [colors]);
  useEffect(() => plot?.setData([times.map((time) => time / second), values]), [plot, times, values]);

  const [time, value] = cursor === undefined ? [] : [times[cursor], values[cursor]];
  return (
    <figure class="chart">
      <div ref={box} />
      <figcaption>
        {time && typeof value === "number" ? `${formatTime(time)}: ${formatNumber(value)} ${unit}` : unit}
      </figcaption>
    </figure>
  );
}
