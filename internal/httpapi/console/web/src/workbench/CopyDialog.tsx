import { useState } from "preact/hooks";
import type { Query } from "../api/types";
import { curlSnippet, goSnippet } from "../snippets";
import { Dialog } from "../ui/Dialog";
import { Segments } from "../ui/Panel";
import { Snippet } from "../ui/Text";

export function CopyDialog({ query, onClose }: { query: Query; onClose(): void }) {
  const [language, setLanguage] = useState("curl");
  return (
    <Dialog title="Copy as code" onClose={onClose}>
      <div class="stack">
        <Segments label="Language" options={[["curl"], ["Go"]]} value={language} onChange={setLanguage} />
        <Snippet text={language === "Go" ? goSnippet(query) : curlSnippet("top", query)} />
      </div>
    </Dialog>
  );
}
