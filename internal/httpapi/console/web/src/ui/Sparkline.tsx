/** A small chart of counts, scaled to its own peak and stretched to its box. */
export function Sparkline({ counts = [] }: { counts?: number[] }) {
  const peak = Math.max(...counts, 1);
  const points = counts.map((count, i) => `${(100 * i) / (counts.length - 1)},${100 - (100 * count) / peak}`).join(" ");
  return (
    <svg class="sparkline" viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
      <polygon points={`0,100 ${points} 100,100`} />
      <polyline points={points} />
    </svg>
  );
}
