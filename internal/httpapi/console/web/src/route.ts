import { useEffect } from "preact/hooks";
import { queryString } from "./api/http";
import { Store } from "./store";

/** Routes live in the fragment, as #/page?params, so that the server knows one page only. */
export interface Route {
  page: string;
  params: URLSearchParams;
  /** Counts navigations. A page starts afresh with each. */
  visit: number;
}

function readRoute(visit: number): Route {
  const [, page = "", params] = /^#\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { page, params: new URLSearchParams(params), visit };
}

export const route = new Store(readRoute(0));

/** Starts the page afresh from what the URL says. */
export const revisit = () => route.set(readRoute(route.value.visit + 1));
addEventListener("hashchange", revisit);

export function link(page: string, params: Parameters<typeof queryString>[0] = {}): string {
  return `#/${page}${queryString(params)}`;
}

export const entityLink = (ref: string) => link("entity", { ref });

/** Keeps a page's state in the URL, without adding to the history. */
export function useAddress(address: string) {
  useEffect(() => {
    // The user may have just left, with the hashchange event still to come.
    if (address.split("?")[0] === link(readRoute(0).page)) history.replaceState(null, "", address);
  }, [address]);
}
