import { useState } from "preact/hooks";
import { token as heldToken, post, request } from "../api/http";
import type { Allow, Token } from "../api/types";
import { formatTime } from "../format";
import { useAction, useList } from "../hooks";
import { Store, useStore } from "../store";
import { Confirmation, Dialog } from "../ui/Dialog";
import { EntityInput } from "../ui/EntityInput";
import { Labelled, Select } from "../ui/Form";
import { Failure, ListTable, PageTitle, Panel, Segments } from "../ui/Panel";
import { Ago, Snippet } from "../ui/Text";
import { TextInput } from "../ui/TextInput";
import { type AllowDraft, AllowForm, readAllow } from "./AllowForm";

const scopes: Record<string, string> = {
  public: "For a web page or an app. It can do only what you allow below.",
  ingest: "For your servers. It sends any event, and reads nothing.",
  read: "For your servers. It reads and exports everything.",
  write: "For your servers. It reads, sends, changes and drops data, and makes viewers' tokens.",
  admin: "For you. It can do everything.",
};

/** The secret on show. It outlives the page, since the console starts afresh when it takes up the first token. */
const freshSecret = new Store<{ secret: string; remark: string } | undefined>(undefined);

export function Tokens() {
  const tokens = useList<Token>("tokens", {}, 100);
  const fresh = useStore(freshSecret);
  const [dialog, setDialog] = useState<{ purpose: "revoke" | "viewer"; token: Token }>();
  const close = () => setDialog(undefined);
  const row = (token: Token) => (
    <tr key={token.id}>
      <td class="wrapped">
        <bdi>{token.name}</bdi> <code class="muted">{token.id}</code>
        {token.allow && <AllowSummary allow={token.allow} />}
      </td>
      <td>{token.scope}</td>
      <td class="muted">
        <Ago time={token.created} />
      </td>
      <td class="tools">
        <div class="actions">
          {token.allow && (
            <button
              type="button"
              class="small"
              aria-label={`For a viewer, from ${token.name || token.id}`}
              onClick={() => setDialog({ purpose: "viewer", token })}
            >
              For a viewer
            </button>
          )}
          <button
            type="button"
            class="small danger"
            aria-label={`Revoke ${token.name || token.id}`}
            onClick={() => setDialog({ purpose: "revoke", token })}
          >
            Revoke
          </button>
        </div>
      </td>
    </tr>
  );
  return (
    <>
      <PageTitle title="Tokens">Once there is one, every request needs one.</PageTitle>
      <Panel title="In use">
        <ListTable
          list={tokens}
          columns={["Token", "Scope", "Created", ""]}
          empty="None yet, so everyone on the daemon's machine is an admin."
          row={row}
        />
      </Panel>
      {tokens.value && <NewToken isFirst={!tokens.value.length} onCreated={tokens.reload} />}
      {dialog?.purpose === "revoke" && (
        <Revoke token={dialog.token} all={tokens.value ?? []} onRevoked={tokens.reload} onClose={close} />
      )}
      {dialog?.purpose === "viewer" && <ViewerDialog token={dialog.token} onClose={close} />}
      {fresh && (
        <Dialog title="Copy the token now" onClose={() => freshSecret.set(undefined)}>
          <div class="stack">
            <p>It is shown this once. {fresh.remark}</p>
            <Snippet text={fresh.secret} />
          </div>
        </Dialog>
      )}
    </>
  );
}

function AllowSummary({ allow }: { allow: Allow }) {
  return (
    <div class="allowed">
      {Object.entries(allow).map(([key, value]) => (
        <span key={key} class="tag">
          <span class="muted">{key}</span> <bdi>{[value].flat().join(", ")}</bdi>
        </span>
      ))}
    </div>
  );
}

function NewToken({ isFirst, onCreated }: { isFirst: boolean; onCreated(): void }) {
  const [name, setName] = useState("");
  const [chosen, setChosen] = useState("public");
  const [allow, setAllow] = useState<AllowDraft>({});
  const action = useAction();
  // Any other first token would shut this page.
  const scope = isFirst ? "admin" : chosen;
  const create = async () => {
    const { secret = "" } = await post<Token>("tokens", {
      scope,
      name: name || undefined,
      allow: scope === "public" ? readAllow(allow) : undefined,
    });
    freshSecret.set({ secret, remark: isFirst ? "This tab uses it from now on, until it closes." : "" });
    if (isFirst) heldToken.set(secret);
    setName("");
    onCreated();
  };
  return (
    <Panel title="New token">
      <form class="padded stack" onSubmit={action.submit(create)}>
        {!isFirst && (
          <Segments
            label="Scope"
            options={Object.keys(scopes).map((each) => [each])}
            value={scope}
            onChange={setChosen}
          />
        )}
        <p class="muted">
          {isFirst ? "The first is an admin's, so that you keep your way in. Others can follow." : scopes[scope]}
        </p>
        <div class="form-grid">
          <Labelled label="Name">
            <TextInput label="Name" placeholder="what it is for" value={name} onInput={setName} />
          </Labelled>
        </div>
        {scope === "public" && <AllowForm allow={allow} onChange={setAllow} />}
        <Failure problem={action.problem} />
        <div class="actions">
          <button type="submit" class="primary">
            Create the token
          </button>
        </div>
      </form>
    </Panel>
  );
}

function Revoke({
  token,
  all,
  onRevoked,
  onClose,
}: {
  token: Token;
  all: Token[];
  onRevoked(): void;
  onClose(): void;
}) {
  const isLastAdmin = token.scope === "admin" && all.filter(({ scope }) => scope === "admin").length === 1;
  const revoke = async () => {
    await request("DELETE", `tokens/${encodeURIComponent(token.id)}`);
    onRevoked();
    onClose();
  };
  return (
    <Confirmation title="Revoke this token?" verb="Revoke for good" onConfirm={revoke} onClose={onClose}>
      Whatever uses <code>{token.name || token.id}</code> is refused at once
      {token.allow && ", and so are its viewers' tokens"}.
      {all.length === 1
        ? " It is the last token: a daemon on loopback then lets in everyone on its machine, and any other nobody."
        : isLastAdmin &&
          " It is the last admin token: only tidald token create, where the daemon runs, can make another."}
    </Confirmation>
  );
}

function ViewerDialog({ token, onClose }: { token: Token; onClose(): void }) {
  const [viewer, setViewer] = useState("");
  const [ttl, setTTL] = useState("1h");
  const action = useAction();
  const create = async () => {
    const { secret, expires } = await post<{ secret: string; expires: string }>("tokens/viewer", {
      token: token.id,
      for: viewer,
      ttl,
    });
    onClose();
    freshSecret.set({ secret, remark: `It lasts until ${formatTime(expires)}.` });
  };
  return (
    <Dialog title="A viewer's token" onClose={onClose}>
      <form class="stack viewer-token" onSubmit={action.submit(create)}>
        <p class="muted">
          It can do what this public token can, as one person. Your server makes these as people sign in; make one here
          to try.
        </p>
        <div class="pair">
          <Labelled label="Viewer">
            <EntityInput label="Viewer" placeholder="user:ann" value={viewer} onInput={setViewer} />
          </Labelled>
          <Labelled label="Lasts">
            <Select label="Lasts" value={ttl} options={["1h", "12h", "7d", "30d"]} onChange={setTTL} />
          </Labelled>
        </div>
        <Failure problem={action.problem} />
        <div class="actions">
          <button type="submit" class="primary">
            Create the viewer's token
          </button>
        </div>
      </form>
    </Dialog>
  );
}
