import { useState } from "preact/hooks";
import { Problem, token } from "../api/http";
import { Failure } from "../ui/Panel";
import { TextInput } from "../ui/TextInput";

export function TokenForm({ problem }: { problem?: Problem }) {
  const [text, setText] = useState("");
  const [malformed, setMalformed] = useState<Problem>();
  const submit = (event: Event) => {
    event.preventDefault();
    // Anything else could not be sent in a header.
    if (/^[!-~]+$/.test(text.trim())) token.set(text.trim());
    else setMalformed(new Problem("That is not a token. Paste it exactly as it was printed."));
  };
  const refused = token.value || problem?.status === 403 ? problem : undefined;
  return (
    <main class="gate">
      <form class="card padded stack" onSubmit={submit}>
        <img src="console/icon.svg" alt="" width="40" height="40" />
        <h1>This database needs a token</h1>
        <p class="muted">
          Where the daemon runs, <code>tidald token create --scope read</code> makes one; choose <code>admin</code> to
          make changes. It is kept until this tab closes.
        </p>
        <TextInput label="Token" placeholder="Token" secret required focused value={text} onInput={setText} />
        <Failure problem={malformed ?? refused} />
        <button type="submit" class="primary">
          Open the console
        </button>
      </form>
    </main>
  );
}
