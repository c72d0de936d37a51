import { useEffect } from "preact/hooks";
import { link } from "../route";
import { Store, useStore } from "../store";
import { IconButton } from "../ui/Icon";
import { Snippet } from "../ui/Text";
import { countRows, describeSkipped, type Outcome } from "./send";

/** The import that has just led to the ranking. */
export const lastImport = new Store<{ fileName: string; outcome: Outcome; command: string } | undefined>(undefined);

export function ImportReceipt() {
  const receipt = useStore(lastImport);
  const dismiss = () => lastImport.set(undefined);
  useEffect(() => dismiss, []);
  if (!receipt) return null;
  const { fileName, outcome, command } = receipt;
  return (
    <section class="card padded stack receipt" aria-label="Import">
      <header>
        <p role="status">
          <strong>
            Imported {countRows(outcome)} from <bdi>{fileName}</bdi>.
          </strong>
          {describeSkipped(outcome)} Next time, this command does the same. Or{" "}
          <a href={link("import")}>import another file</a>
          {outcome.as === "events" ? ", such as one with titles." : "."}
        </p>
        <IconButton icon="close" label="Dismiss" onClick={dismiss} />
      </header>
      <Snippet text={command} />
      <Notes notes={outcome.notes} />
    </section>
  );
}

export function Notes({ notes }: { notes: string[] }) {
  return notes.length ? <p class="muted small-print notes">{notes.join("\n")}</p> : null;
}
