// One link in a list, with its votes and its related links.
import { act, element, find } from "./dom.js";
import { ranking, session, vote } from "./tidal.js";
/** @import { Item, Link } from "./tidal.js" */

/**
 * @param {Item<Link>} item
 * @param {() => Promise<void>} afterVote
 */
export function linkRow({ entity, values: link }, afterVote) {
  const row = find("li", HTMLElement, document.importNode(find("#link", HTMLTemplateElement).content, true));
  const title = find(".title", HTMLAnchorElement, row);
  pointAt(title, link);
  find(".byline", HTMLElement, row).textContent = `${title.hostname} · ${link.author} · ${ago(link.hours)}`;

  let mine = link.mine ?? 0;
  const others = link.points - mine;
  const buttons = new Map([[1, find(".up", HTMLElement, row)], [-1, find(".down", HTMLElement, row)]]);
  const showVotes = () => {
    find(".points", HTMLElement, row).textContent = String(others + mine);
    for (const [value, button] of buttons) button.ariaPressed = String(value === mine);
  };
  showVotes();
  for (const [value, button] of buttons) {
    button.onclick = () => act(async () => {
      if (!session.name) throw new Error("Sign in to vote. Any name will do.");
      const wanted = value === mine ? 0 : value;
      await vote(entity, wanted);
      mine = wanted;
      showVotes();
      await afterVote();
    });
  }

  const details = find("details", HTMLDetailsElement, row);
  details.ontoggle = () => {
    if (details.open) act(() => showRelated(entity, find(".related", HTMLElement, row)));
  };
  return row;
}

/**
 * @param {string} entity
 * @param {HTMLElement} list
 */
async function showRelated(entity, list) {
  const { items } = await ranking("related", { with: [entity], limit: 3 });
  list.replaceChildren(...items.map((item) => element("li", pointAt(element("a"), item.values))));
  if (items.length === 0) list.append(element("li", "Nothing shares a voter with this link yet."));
}

/**
 * @param {HTMLAnchorElement} anchor
 * @param {Link} link
 */
function pointAt(anchor, link) {
  // The server checks addresses, but an import does not pass through it.
  if (/^https?:\/\//i.test(link.url)) anchor.href = link.url;
  anchor.rel = "noreferrer nofollow ugc";
  anchor.textContent = link.title;
  return anchor;
}

/** @param {number} hours */
function ago(hours) {
  if (hours >= 48) return `${Math.floor(hours / 24)} days ago`;
  if (hours >= 1) return `${Math.floor(hours)} h ago`;
  return hours * 60 >= 1 ? `${Math.floor(hours * 60)} min ago` : "just now";
}
