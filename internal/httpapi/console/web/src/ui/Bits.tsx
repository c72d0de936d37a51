const maxMask = 2n ** 64n - 1n;

/** Reads a decimal or 0x mask of up to 64 bits. */
export function parseMask(text: string): bigint | undefined {
  const mask = /^(\d+|0x[\da-f]+)$/i.test(text.trim()) ? BigInt(text) : undefined;
  return mask !== undefined && mask <= maxMask ? mask : undefined;
}

export const formatMask = (mask: bigint) => `0x${mask.toString(16)}`;

const descending = (count: number) => Array.from({ length: count }, (_, i) => count - 1 - i);

interface Props {
  mask: bigint;
  /** Bits that are needed and not set are marked. */
  need?: bigint;
  /** Leaves out the empty bytes in front. */
  compact?: boolean;
  /** Lets a pointer flip bits. The keyboard has the text box that goes with them. */
  onChange?(mask: bigint): void;
}

/** Shows a mask as its bits, highest first. */
export function Bits({ mask, need = 0n, compact, onChange }: Props) {
  const cell = (position: number) => {
    const bit = 1n << BigInt(position);
    const props = { class: mask & bit ? "bit on" : need & bit ? "bit missing" : "bit", title: `Bit ${position}` };
    if (!onChange) return <span key={position} {...props} />;
    return <button key={position} {...props} type="button" tabIndex={-1} onClick={() => onChange(mask ^ bit)} />;
  };
  return (
    <span class={compact ? "bits compact" : "bits"} role="img" aria-label={`Bits ${mask.toString(2)}`}>
      {descending(compact ? Math.ceil(mask.toString(2).length / 8) : 8).map((byte) => (
        <span key={byte} class="byte" data-high={byte * 8 + 7} data-low={byte * 8}>
          {descending(8).map((bit) => cell(byte * 8 + bit))}
        </span>
      ))}
    </span>
  );
}
