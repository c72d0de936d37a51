import { curlSnippet, daemonURL } from "../snippets";
import { Snippet } from "../ui/Text";

export function FirstEvent() {
  const importing = `tidald import events views.csv --url ${daemonURL()} \\\n  --signal view --entity post:post_id --actor user:user_id --time time`;
  return (
    <section class="card padded stack first-event">
      <h1>Send the first event</h1>
      <p class="muted">This database is empty. There is nothing to declare: say what happened, and to what.</p>
      <Snippet text={curlSnippet("events", { signal: "view", entity: "post:hello", actor: "user:1" })} />
      <h2>Or import a file</h2>
      <Snippet text={importing} />
      <p class="waiting">Waiting for data. This page moves on by itself.</p>
    </section>
  );
}
