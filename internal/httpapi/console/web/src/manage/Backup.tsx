import { Problem, post, request } from "../api/http";
import type { Progress } from "../api/types";
import { countOf, formatBytes } from "../format";
import { useJob } from "../hooks";
import { commandSnippet } from "../snippets";
import { ProgressBar } from "../ui/Form";
import { Icon } from "../ui/Icon";
import { Failure, PageTitle, Panel, Warnings } from "../ui/Panel";
import { Snippet } from "../ui/Text";

/** A link could not send the token. The file is saved only once it is whole, so no part can pass for a backup. */
async function download(
  showProgress: (progress: Progress) => void,
  abort: AbortSignal,
): Promise<{ name: string; bytes: number }> {
  const response = await request("GET", "backup", undefined, abort);
  let done = 0;
  const counting = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, next) {
      done += chunk.length;
      showProgress({ done, total: 0 });
      next.enqueue(chunk);
    },
  });
  const content = await new Response(response.body?.pipeThrough(counting)).blob().catch(() => {
    throw new Problem("The backup broke off, or the browser has no room for it. Nothing was saved; try the command.");
  });
  const name = `tidal-${new Date().toISOString().slice(0, 19).replaceAll(":", "")}.backup`;
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // the browser gives no word of when it has read it
  return { name, bytes: content.size };
}

export function Backup() {
  const backup = useJob<{ name: string; bytes: number }>();
  const verify = useJob<{ log_entries: number; keys: number; problems: string[] }>();
  const name = backup.result?.name ?? "tidal.backup";
  return (
    <>
      <PageTitle title="Backup">One file with the whole database as of one moment. Writes go on meanwhile.</PageTitle>
      <div class="sides">
        <Panel title="Take a backup">
          <div class="padded stack">
            <p class="muted">It also holds the keys that sign viewers' tokens, so guard it like the data directory.</p>
            <div class="inline">
              <button
                type="button"
                class={backup.progress ? undefined : "primary"}
                onClick={() => (backup.progress ? backup.cancel() : backup.start(download))}
              >
                <Icon name={backup.progress ? "close" : "download"} /> {backup.progress ? "Stop" : "Download a backup"}
              </button>
              {backup.result && <span role="status">Downloaded {formatBytes(backup.result.bytes)}.</span>}
            </div>
            {backup.progress && (
              <ProgressBar label={`${formatBytes(backup.progress.done)} so far`} progress={backup.progress} />
            )}
            <Failure problem={backup.problem} />
            <p class="muted">The browser holds it until it is whole. For a large database, or on a schedule:</p>
            <Snippet text={commandSnippet(["backup", "tidal.backup"])} />
          </div>
        </Panel>
        <Panel title="Restore">
          <div class="padded stack">
            <p class="muted">
              A restore fills a new directory, so it is a command. It refuses a backup that is cut short or altered.
            </p>
            <Snippet text={`tidald restore ${name} --data restored\ntidald serve --data restored`} />
          </div>
        </Panel>
      </div>
      <Panel title="Verify">
        <div class="padded stack">
          <div class="inline">
            <button
              type="button"
              onClick={() =>
                verify.progress ? verify.cancel() : verify.start((_, abort) => post("verify", undefined, abort))
              }
            >
              {verify.progress ? "Stop" : "Verify the database"}
            </button>
            <span class="muted" role="status">
              {verify.result
                ? `${verify.result.problems.length ? countOf(verify.result.problems.length, "problem") : "No problems"} in ${countOf(verify.result.log_entries, "log entry", "log entries")} and ${countOf(verify.result.keys, "key")}.`
                : "Reads everything that is stored, and reports any damage."}
            </span>
          </div>
          {verify.progress && <ProgressBar label="Verifying" progress={verify.progress} />}
          <Failure problem={verify.problem} />
          <Warnings warnings={verify.result?.problems} />
        </div>
      </Panel>
    </>
  );
}
