import { useState } from "preact/hooks";
import { post, request } from "../api/http";
import type { Grant } from "../api/types";
import { isRef } from "../format";
import { useAction, useList, useResource, useSettled } from "../hooks";
import { link, useAddress } from "../route";
import { Bits, formatMask, parseMask } from "../ui/Bits";
import { EntityInput } from "../ui/EntityInput";
import { Labelled } from "../ui/Form";
import { GrantTable } from "../ui/GrantTable";
import { Empty, Failure, PageTitle, Panel } from "../ui/Panel";
import { EntityLink } from "../ui/Text";
import { TextInput } from "../ui/TextInput";

interface Pair {
  seeker: string;
  scope: string;
}

const maskHint = "A mask is a whole number of up to 64 bits, decimal or 0x.";

export function Access({ params }: { params: URLSearchParams }) {
  const [typed, setTyped] = useState<Pair>({ seeker: params.get("seeker") ?? "", scope: params.get("scope") ?? "" });
  const settled = useSettled(typed);
  useAddress(link("access", { ...settled }));
  const pair = {
    seeker: isRef(settled.seeker) ? settled.seeker : "",
    scope: isRef(settled.scope) ? settled.scope : "",
  };
  // Counts changes, so that the check and the list are read again after each.
  const [version, setVersion] = useState(0);
  const changed = () => setVersion((count) => count + 1);
  return (
    <>
      <PageTitle title="Access">
        A grant gives a seeker a role on a scope. A check joins the masks of all such grants.
      </PageTitle>
      <div class="card padded pair">
        <Labelled label="Seeker">
          <EntityInput
            label="Seeker"
            placeholder="user:42"
            value={typed.seeker}
            onInput={(seeker) => setTyped({ ...typed, seeker })}
          />
        </Labelled>
        <Labelled label="Scope">
          <EntityInput
            label="Scope"
            placeholder="doc:plan"
            value={typed.scope}
            onInput={(scope) => setTyped({ ...typed, scope })}
          />
        </Labelled>
      </div>
      <div class="sides">
        <Check pair={pair} version={version} />
        <GrantForm pair={typed} onGranted={changed} />
      </div>
      <Panel title="Grants">
        {pair.seeker || pair.scope ? (
          <Grants key={version} pair={pair} onRevoked={changed} />
        ) : (
          <Empty>Name a seeker, a scope or both to list their grants.</Empty>
        )}
      </Panel>
      <CreateEntity />
    </>
  );
}

function Check({ pair, version }: { pair: Pair; version: number }) {
  const [needText, setNeedText] = useState("");
  const need = parseMask(needText);
  const question = { ...pair, need: need === undefined ? undefined : formatMask(need) };
  const { value, problem } = useResource([question, version], async (signal) =>
    pair.seeker && pair.scope ? post<{ hex: string; allowed?: boolean }>("check", question, signal) : undefined,
  );
  const answer = problem ? undefined : value;
  const mask = BigInt(answer?.hex ?? 0);
  const verdict = answer?.allowed !== undefined && (
    <span role="status" class={answer.allowed ? "verdict allowed" : "verdict denied"}>
      {answer.allowed ? "Allowed" : "Denied"}
    </span>
  );
  return (
    <Panel title="Check" tools={verdict}>
      <div class="padded stack">
        <div class="pair">
          <Labelled label="Needs">
            <TextInput label="Needs" placeholder="A mask, like 0x3" value={needText} onInput={setNeedText} />
          </Labelled>
          <Labelled label="Has">
            <output aria-label="Has">
              {answer ? <code title={`${mask}`}>{answer.hex}</code> : <span class="muted">Name both above.</span>}
            </output>
          </Labelled>
        </div>
        <Bits mask={mask} need={answer && need} />
        {needText && need === undefined && <p class="notice warning">{maskHint}</p>}
        <Failure problem={problem} />
      </div>
    </Panel>
  );
}

function GrantForm({ pair, onGranted }: { pair: Pair; onGranted(): void }) {
  const [role, setRole] = useState("");
  const [mask, setMask] = useState("");
  const action = useAction();
  const grant = async () => {
    await request("POST", "grants", { ...pair, role, cap_mask: mask.trim() || undefined });
    onGranted();
  };
  return (
    <Panel title="Grant">
      <form class="padded stack" onSubmit={action.submit(grant)}>
        <div class="pair">
          <Labelled label="Role">
            <TextInput label="Role" placeholder="editor" required value={role} onInput={setRole} />
          </Labelled>
          <Labelled label="Mask">
            <TextInput label="Mask" placeholder="That of the role" value={mask} onInput={setMask} />
          </Labelled>
          <button type="submit" class="primary" disabled={!isRef(pair.seeker) || !isRef(pair.scope)}>
            Grant
          </button>
        </div>
        <Bits mask={parseMask(mask) ?? 0n} onChange={(next) => setMask(formatMask(next))} />
        <Failure problem={action.problem} />
      </form>
    </Panel>
  );
}

function Grants({ pair, onRevoked }: { pair: Pair; onRevoked(): void }) {
  const grants = useList<Grant>("grants", { ...pair }, 20);
  return <GrantTable grants={grants} omit={pair.seeker ? "seeker" : "scope"} onRevoked={onRevoked} />;
}

function CreateEntity() {
  const [entity, setEntity] = useState("");
  const [created, setCreated] = useState<string>();
  const action = useAction();
  const create = async () => {
    setCreated(undefined);
    await request("POST", "entities", { entity, fields: {} });
    setCreated(entity);
    setEntity("");
  };
  return (
    <Panel title="Create an entity">
      <form class="padded inline" onSubmit={action.submit(create)}>
        <TextInput label="New entity" placeholder="kind:name" required value={entity} onInput={setEntity} />
        <button type="submit">Create</button>
        <span class="muted" role="status">
          {created
            ? [<EntityLink key={created} entity={created} />, " exists."]
            : "A grant also creates the entities that it names."}
        </span>
      </form>
      <Failure problem={action.problem} />
    </Panel>
  );
}
