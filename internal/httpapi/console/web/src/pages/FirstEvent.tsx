import { DropZone } from "../import/DropZone";
import { curlSnippet } from "../snippets";
import { Snippet } from "../ui/Text";

export function FirstEvent() {
  return (
    <section class="card padded stack first-event">
      <h1>Rank something of your own</h1>
      <p class="muted">This database is empty. There is nothing to declare: say what happened, and to what.</p>
      <DropZone />
      <h2>Or send an event</h2>
      <Snippet text={curlSnippet("events", { signal: "view", entity: "post:hello", actor: "user:1" })} />
      <p class="waiting">Waiting for data. This page moves on by itself.</p>
    </section>
  );
}
