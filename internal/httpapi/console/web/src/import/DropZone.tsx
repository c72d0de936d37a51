import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { link } from "../route";
import { Store } from "../store";
import { Icon } from "../ui/Icon";

/** The file that the import page works on. */
export const chosenFile = new Store<File | undefined>(undefined);

function choose(file?: File) {
  if (!file) return;
  chosenFile.set(file);
  location.hash = link("import");
}

/** Takes a file that is dropped anywhere on the page, or chosen with its button. Compact, it is only the button. */
export function DropZone({ compact }: { compact?: boolean }) {
  const input = useRef<HTMLInputElement>(null);
  const [hovering, setHovering] = useState(false);
  useLayoutEffect(() => {
    const follow = (event: DragEvent) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault(); // or the browser would leave the page for the file
      setHovering(event.type === "dragover");
      if (event.type === "drop") choose(event.dataTransfer.files[0]);
    };
    const listening = new AbortController();
    for (const type of ["dragover", "dragleave", "drop"] as const)
      addEventListener(type, follow, { signal: listening.signal });
    return () => listening.abort();
  }, []);
  const button = (
    <>
      <button type="button" class={compact ? "small" : "primary"} onClick={() => input.current?.click()}>
        {compact ? "Choose another" : "Choose a file"}
      </button>
      <input
        ref={input}
        type="file"
        hidden
        onChange={({ currentTarget }) => {
          choose(currentTarget.files?.[0]);
          currentTarget.value = ""; // so that the same file, once mended, can be chosen again
        }}
      />
    </>
  );
  if (compact) return button;
  return (
    <div class={hovering ? "drop-zone hovering" : "drop-zone"}>
      <Icon name="upload" />
      <strong>Drop a file here</strong>
      <p class="muted">
        CSV, JSON, Parquet, xlsx or a web log, plain or compressed. You see it before anything is written.
      </p>
      {button}
    </div>
  );
}
