import { Problem } from "../api/http";
import { followLines } from "../api/stream";
import type { FileReport, FileSample, Progress } from "../api/types";
import { countOf, formatBytes, formatCount } from "../format";
import { type Flag, filePath, type Mapping } from "./mapping";

/** The daemon's limit. It hangs up on a larger file, which a browser reports without the reason. */
const maxBytes = 256 << 20;

interface Line {
  progress?: Progress;
  note?: string;
  sample?: FileSample;
  report?: FileReport;
}

export interface Outcome extends FileReport {
  as: Mapping["as"];
  notes: string[];
}

async function send<T>(
  file: File,
  as: string,
  flags: Flag[],
  abort: AbortSignal,
  visit: (line: Line) => T | undefined,
): Promise<T> {
  if (file.size > maxBytes)
    throw new Problem(
      `The console takes files of up to ${formatBytes(maxBytes)}. Compress this one, or use tidald import, which has no limit.`,
    );
  await file
    .slice(0, 1)
    .arrayBuffer()
    .catch(() => {
      throw new Problem(
        "The browser cannot read this. If it is a folder, use tidald import; if the file has changed, choose it again.",
      );
    });
  return followLines(filePath(file, as, flags), file, abort, visit);
}

export const sampleFile = (file: File, flags: Flag[], abort: AbortSignal) =>
  send(file, "sample", flags, abort, (line) => line.sample);

export function importFile(
  file: File,
  as: Mapping["as"],
  flags: Flag[],
  abort: AbortSignal,
  onProgress?: (progress: Progress) => void,
): Promise<Outcome> {
  const notes: string[] = [];
  return send(file, as, flags, abort, ({ progress, note, report }) => {
    if (progress) onProgress?.(progress);
    if (note) notes.push(note);
    return report && { ...report, as, notes };
  });
}

export const countRows = ({ imported, as }: Outcome) => countOf(imported, as === "events" ? "event" : "entity", as);

export function describeSkipped({ repeated, duplicates, bad }: Outcome): string {
  const skipped = [
    repeated && `${formatCount(repeated)} already imported`,
    duplicates && `${formatCount(duplicates)} repeated or replaced`,
    bad && countOf(bad, "bad row"),
  ].filter(Boolean);
  return skipped.length ? ` Skipped: ${skipped.join(", ")}.` : "";
}
