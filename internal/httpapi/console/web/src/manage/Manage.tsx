import type { ComponentChildren } from "preact";
import { get } from "../api/http";
import { useResource } from "../hooks";
import { link } from "../route";
import { Failure } from "../ui/Panel";

interface Props {
  current: string;
  pages: [page: string, { title: string }][];
  children: ComponentChildren;
}

/** The frame of the pages for admins. It tells anyone else so before they fill in a form or send a file. */
export function Manage({ current, pages, children }: Props) {
  const { value: admitted, problem } = useResource(current, (abort) => get("tokens?limit=1", abort));
  return (
    <>
      <nav class="subpages" aria-label="Manage">
        {pages.map(([page, { title }]) => (
          <a key={page} href={link(page)} aria-current={page === current ? "page" : undefined}>
            {title}
          </a>
        ))}
      </nav>
      {problem?.status === 403 ? (
        <p class="notice warning" role="alert">
          These pages need a token with the scope admin. The lock above forgets this one and asks for another.
        </p>
      ) : (
        <Failure problem={problem} />
      )}
      {Boolean(admitted) && children}
    </>
  );
}
