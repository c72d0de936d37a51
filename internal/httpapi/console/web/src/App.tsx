import type { ComponentType } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { get, token } from "./api/http";
import type { Catalog } from "./api/types";
import { CatalogContext } from "./catalog";
import { EntityPage } from "./entity/EntityPage";
import { second } from "./format";
import { useResource } from "./hooks";
import { Import } from "./import/Import";
import { Backup } from "./manage/Backup";
import { Manage } from "./manage/Manage";
import { Merge } from "./manage/Merge";
import { Tokens } from "./manage/Tokens";
import { Access } from "./pages/Access";
import { Entities } from "./pages/Entities";
import { Overview } from "./pages/Overview";
import { Rules } from "./pages/Rules";
import { TokenForm } from "./pages/TokenForm";
import { entityLink, link, route } from "./route";
import { useStore } from "./store";
import { theme, toggleTheme } from "./theme";
import { EntityInput } from "./ui/EntityInput";
import { IconButton } from "./ui/Icon";
import { Empty } from "./ui/Panel";
import { lastWorkbenchLink, Workbench } from "./workbench/Workbench";

interface Page {
  title: string;
  View: ComponentType<{ params: URLSearchParams }>;
  /** The page whose tab this one shares, or else the name of its own tab if that is not the title. */
  under?: string;
  tab?: string;
  /** It is one of the pages for admins. */
  manages?: boolean;
}

const pages = new Map<string, Page>([
  ["", { title: "Ranking", View: Workbench }],
  ["entities", { title: "Entities", View: Entities }],
  ["entity", { title: "Entity", View: EntityPage, under: "entities" }],
  ["access", { title: "Access", View: Access }],
  ["rules", { title: "Rules", View: Rules }],
  ["overview", { title: "Overview", View: Overview }],
  ["import", { title: "Import", View: Import, tab: "Manage", manages: true }],
  ["tokens", { title: "Tokens", View: Tokens, under: "import", manages: true }],
  ["merge", { title: "Merge", View: Merge, under: "import", manages: true }],
  ["backup", { title: "Backup", View: Backup, under: "import", manages: true }],
]);

/** Starts afresh with each token, so that nothing read with one is shown under another. */
export function App() {
  return <Console key={useStore(token)} />;
}

function Console() {
  const { page, params, visit } = useStore(route);
  const catalog = useResource(visit, (signal) => get<Catalog>("catalog", signal), 3 * second);
  const locked = catalog.problem?.status === 401 || catalog.problem?.status === 403;
  const { title = "Not found", View = NotFound, under = page, manages } = pages.get(page) ?? {};
  useEffect(() => {
    document.title = `${params.get("ref") ?? title} · Tidal`;
    scrollTo(0, 0);
  }, [title, params]);

  if (locked) return <TokenForm problem={catalog.problem} />;
  const offline = catalog.problem && (
    <p class="banner failure" role="alert">
      {catalog.problem.message} Trying again…
    </p>
  );
  if (!catalog.value) return offline;
  return (
    <CatalogContext.Provider value={catalog.value}>
      <Header current={under} />
      {offline || (catalog.value.banner && <p class="banner">{catalog.value.banner}</p>)}
      <main>
        {manages ? (
          <Manage current={page} pages={[...pages].filter(([, each]) => each.manages)}>
            <View key={visit} params={params} />
          </Manage>
        ) : (
          <View key={visit} params={params} />
        )}
      </main>
    </CatalogContext.Provider>
  );
}

function Header({ current }: { current: string }) {
  const workbenchLink = useStore(lastWorkbenchLink);
  const dark = useStore(theme) === "dark";
  const tabs = [...pages].filter(([, { under }]) => !under);
  return (
    <header class="masthead">
      <a class="brand" href={link("")}>
        <img src="console/icon.svg" alt="" width="26" height="26" />
        Tidal
      </a>
      <nav aria-label="Pages">
        {tabs.map(([page, { title, tab = title }]) => (
          <a key={page} href={page ? link(page) : workbenchLink} aria-current={page === current ? "page" : undefined}>
            {tab}
          </a>
        ))}
      </nav>
      <Search />
      <IconButton icon={dark ? "sun" : "moon"} label={`Switch to ${dark ? "light" : "dark"}`} onClick={toggleTheme} />
      {token.value && <IconButton icon="lock" label="Forget the token" onClick={() => token.set("")} />}
    </header>
  );
}

function Search() {
  const [text, setText] = useState("");
  const box = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const focusOnSlash = (event: KeyboardEvent) => {
      if (event.key !== "/" || (event.target as Element).closest("input, textarea, select")) return;
      event.preventDefault();
      box.current?.querySelector("input")?.focus();
    };
    addEventListener("keydown", focusOnSlash);
    return () => removeEventListener("keydown", focusOnSlash);
  }, []);
  const open = (ref: string) => {
    setText("");
    box.current?.querySelector("input")?.blur();
    location.hash = entityLink(ref);
  };
  return (
    <div class="search" ref={box}>
      <EntityInput label="Find an entity" placeholder="Find an entity" value={text} onInput={setText} onPick={open} />
      <kbd>/</kbd>
    </div>
  );
}

function NotFound() {
  return <Empty>There is no such page.</Empty>;
}
