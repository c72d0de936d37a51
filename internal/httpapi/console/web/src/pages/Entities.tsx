import { useState } from "preact/hooks";
import { post } from "../api/http";
import { own } from "../api/json";
import type { Answer, Kind } from "../api/types";
import { findKind, tellingFields, useCatalog } from "../catalog";
import { formatCount } from "../format";
import { useList, useResource, useSettled } from "../hooks";
import { link, useAddress } from "../route";
import { ListTable, PageTitle } from "../ui/Panel";
import { EntityLink, FieldValue } from "../ui/Text";
import { TextInput } from "../ui/TextInput";
import { FirstEvent } from "./FirstEvent";

export function Entities({ params }: { params: URLSearchParams }) {
  const catalog = useCatalog();
  const [chosen, setChosen] = useState(params.get("kind") ?? "");
  const kind = findKind(catalog, chosen) ?? catalog.kinds[0];
  if (!kind) return <FirstEvent />;
  return (
    <>
      <PageTitle title="Entities">Everything that an event, a field, an edge or a grant has named.</PageTitle>
      <fieldset class="chips" aria-label="Kind">
        {catalog.kinds.map((each) => (
          <button key={each.kind} type="button" aria-pressed={each === kind} onClick={() => setChosen(each.kind)}>
            {each.kind} <small>{formatCount(each.entities)}</small>
          </button>
        ))}
      </fieldset>
      <Names key={kind.kind} kind={kind} initial={kind.kind === params.get("kind") ? (params.get("name") ?? "") : ""} />
    </>
  );
}

function Names({ kind, initial }: { kind: Kind; initial: string }) {
  const [text, setText] = useState(initial);
  const name = useSettled(text);
  useAddress(link("entities", { kind: kind.kind, name }));
  const byPrefix = kind.name_type === "string";
  const names = useList<{ entity: string }>("entities", { kind: kind.kind, [byPrefix ? "prefix" : "from"]: name }, 25);

  // A ranking among the listed names fetches all their fields in one request.
  const show = tellingFields(kind, 4);
  const among = names.value?.map(({ entity }) => entity) ?? [];
  const answer = useResource([among, show], async (signal) =>
    among.length && show.length
      ? post<Answer>("top", { kind: kind.kind, by: "0", among, show, limit: among.length }, signal)
      : undefined,
  );
  const fields = new Map(answer.value?.items.map((item) => [item.entity, item.fields]));
  const row = ({ entity }: { entity: string }) => (
    <tr key={entity}>
      <td>
        <EntityLink entity={entity} />
      </td>
      {show.map((field) => (
        <td key={field} class="clipped">
          <FieldValue value={own(fields.get(entity), field)} type={kind.fields[field]} />
        </td>
      ))}
    </tr>
  );
  const hint = byPrefix ? "Names that start with" : "Names from";
  return (
    <section class="card" aria-label="Names">
      <header>
        <TextInput label={hint} placeholder={`${hint}…`} value={text} onInput={setText} />
      </header>
      <ListTable
        list={names}
        columns={["Entity", ...show]}
        empty={
          name
            ? `No name ${byPrefix ? "starts with" : "comes from"} “${name}”${byPrefix ? "" : " on"}.`
            : "This kind has no entities."
        }
        row={row}
      />
    </section>
  );
}
