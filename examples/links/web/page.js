// The page: its two lists, the top authors, and the forms that go to the site's own server.
import { act, element, find } from "./dom.js";
import { linkRow } from "./link.js";
import { ranking, renewSession, session } from "./tidal.js";

const list = find("#links", HTMLElement);
const more = find("#more", HTMLElement);
const end = find("#end", HTMLElement);
const share = find("#share", HTMLDetailsElement);

/** @type {"hot" | "feed"} */
let tab = "hot";
/** @type {string | null} */
let next = null;
/**
 * A cursor is proof against new votes, but changing an old one rewrites the past, and can move a link down a page.
 * @type {Set<string>}
 */
const shown = new Set();

async function showPage() {
  const page = await ranking(tab, { limit: 8, after: next ?? undefined });
  next = page.next;
  for (const item of page.items) {
    if (!shown.has(item.entity)) list.append(linkRow(item, showAuthors));
    shown.add(item.entity);
  }
  more.hidden = next === null;
  end.textContent = next === null ? "That is all for now." : "";
}

async function showTab() {
  tab = location.hash === "#feed" ? "feed" : "hot";
  for (const anchor of document.querySelectorAll("nav a")) {
    anchor.ariaCurrent = anchor.getAttribute("href") === `#${tab}` ? "page" : null;
  }
  next = null;
  shown.clear();
  list.replaceChildren();
  more.hidden = true;
  if (tab === "feed" && !session.name) end.textContent = "Sign in and vote on a few links, and this page learns what you like.";
  else await showPage();
}

async function showAuthors() {
  const { items } = await ranking("authors", { limit: 5 });
  find("#authors", HTMLElement).replaceChildren(
    ...items.map((item) => element("li", element("span", item.values.name), " ", element("b", String(item.score)))));
}

async function showEverything() {
  await renewSession();
  find("#viewer", HTMLElement).textContent = session.name;
  find("#sign-in", HTMLElement).hidden = session.name !== "";
  find("#sign-out", HTMLElement).hidden = share.hidden = session.name === "";
  await Promise.all([showTab(), showAuthors()]);
}

for (const form of document.forms) {
  form.onsubmit = (event) => {
    event.preventDefault();
    act(async () => {
      if (!form.checkValidity()) return; // a second click, after the first has emptied the form
      const body = new URLSearchParams([...form.querySelectorAll("input")].map((input) => [input.name, input.value]));
      const response = await fetch(form.action, { method: "POST", body });
      if (!response.ok) throw new Error(await response.text());
      form.reset();
      share.open = false;
      // One's own links are not in one's feed.
      if (form.id === "add") history.replaceState(null, "", "#hot");
      await showEverything();
    });
  };
}
more.onclick = () => act(async () => {
  if (next !== null) await showPage();
});
find("nav", HTMLElement).onclick = ({ target }) => {
  if (target instanceof HTMLAnchorElement && target.hash === location.hash) act(showTab);
};
window.onhashchange = () => act(showTab);
act(showEverything);
