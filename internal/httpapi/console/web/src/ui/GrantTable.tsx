import { request } from "../api/http";
import type { Grant } from "../api/types";
import { type List, useAction } from "../hooks";
import { Bits, formatMask } from "./Bits";
import { Failure, ListTable } from "./Panel";
import { EntityLink } from "./Text";

/** Lists grants without the end that the page is about. With onRevoked, each can be revoked. */
export function GrantTable(props: { grants: List<Grant>; omit: "seeker" | "scope"; onRevoked?(): void }) {
  const { grants, omit, onRevoked } = props;
  const action = useAction();
  const end = omit === "seeker" ? "scope" : "seeker";
  const revoke = ({ seeker, scope, role }: Grant) =>
    action.run(() => request("POST", "grants/delete", { seeker, scope, role }).then(onRevoked));
  const row = (grant: Grant) => (
    <tr key={JSON.stringify([grant.seeker, grant.scope, grant.role])}>
      <td>
        <EntityLink entity={grant[end]} />
      </td>
      <td>{grant.role}</td>
      <td>
        {grant.cap_mask === undefined || grant.cap_mask === null ? (
          <span class="muted">that of the role</span>
        ) : (
          <span class="mask">
            <Bits compact mask={BigInt(grant.cap_mask)} />
            <code>{formatMask(BigInt(grant.cap_mask))}</code>
          </span>
        )}
      </td>
      <td class="tools">
        {onRevoked && (
          <button type="button" class="small danger" onClick={() => revoke(grant)}>
            Revoke
          </button>
        )}
      </td>
    </tr>
  );
  const columns = [end === "seeker" ? "Seeker" : "Scope", "Role", "Mask", ""];
  return (
    <>
      <Failure problem={action.problem} />
      <ListTable list={grants} columns={columns} empty="No grants." row={row} />
    </>
  );
}
