// The page's calls to Tidal. They go straight there, with the token that the site's server hands out.

/** @typedef {{tidal: string, token: string, name: string}} Session The name is empty for a guest. */
/** @typedef {{title: string, url: string, author: string, hours: number, points: number, mine: number | null}} Link */
/** @typedef {{hot: Link, feed: Link, related: Link, authors: {name: string}}} Rankings The values of each ranking. */
/**
 * @template Values
 * @typedef {{entity: string, score: number, values: Values}} Item
 */

/** @type {Session} */
export let session;

export async function renewSession() {
  const response = await fetch("/session");
  if (!response.ok) throw new Error(await response.text());
  session = await response.json();
}

/**
 * @param {string} path
 * @param {object} body
 */
async function post(path, body) {
  const send = () => fetch(session.tidal + path, {
    method: "POST",
    headers: { Authorization: `Bearer ${session.token}` },
    body: JSON.stringify(body),
  });
  let response = await send();
  if (response.status === 401) { // a viewer's token lasts an hour
    await renewSession();
    response = await send();
  }
  if (!response.ok) throw new Error((await response.json()).detail);
  return response;
}

/**
 * @template {keyof Rankings} Name
 * @param {Name} name
 * @param {{limit: number, after?: string, with?: string[]}} page
 * @returns {Promise<{items: Item<Rankings[Name]>[], next: string | null}>}
 */
export async function ranking(name, page) {
  return (await post(`/v1/rankings/${name}/top`, page)).json();
}

/**
 * @param {string} entity
 * @param {number} value 1 or -1, or 0 to take the vote back
 */
export async function vote(entity, value) {
  if (value === 0) await post("/v1/retract", { signal: "vote", entity });
  else await post("/v1/events", { signal: "vote", entity, value, replace: true });
}
