import { useState } from "preact/hooks";
import type { Query } from "../api/types";
import { useCatalog } from "../catalog";
import type { Resource } from "../hooks";
import type { Profile } from "../profile";
import { Dialog } from "../ui/Dialog";
import { Empty, Failure } from "../ui/Panel";
import { fitRecipes } from "./recipes";

interface Props {
  kind: string;
  profile: Resource<Profile | undefined>;
  onChoose(query: Query): void;
  onClose(): void;
}

export function RecipeDialog({ kind, profile: { value: profile, problem }, onChoose, onClose }: Props) {
  const catalog = useCatalog();
  const [chosen, setChosen] = useState<string>();
  const signal = profile?.signals.find((each) => each.signal === chosen) ?? profile?.signals[0];
  const recipes = profile && signal ? fitRecipes(catalog, profile, signal) : [];
  const unfit = recipes.filter(({ fit }) => typeof fit === "string");
  const choose = (query: Query) => {
    onChoose(query);
    onClose();
  };
  return (
    <Dialog title={`Recipes for ${kind}`} onClose={onClose}>
      <div class="stack recipes">
        <Failure problem={problem} />
        {!signal && !problem && (
          <Empty>
            {profile ? "Recipes start from events, and this kind has none. Choose another." : "Looking at the data…"}
          </Empty>
        )}
        {signal && (
          <fieldset class="chips" aria-label="Signal">
            <span class="muted">Fitted to</span>
            {profile?.signals.map((each) => (
              <button
                key={each.signal}
                type="button"
                aria-pressed={each === signal}
                onClick={() => setChosen(each.signal)}
              >
                {each.signal}
              </button>
            ))}
          </fieldset>
        )}
        <ul>
          {recipes.map(
            ({ name, about, fit }) =>
              typeof fit !== "string" && (
                <li key={name}>
                  <button type="button" aria-label={name} aria-description={about} onClick={() => choose(fit)}>
                    <strong>{name}</strong>
                    <span>{about}</span>
                    <code>{fit.by}</code>
                  </button>
                </li>
              ),
          )}
        </ul>
        {unfit.length > 0 && (
          <p class="muted unfit">{unfit.map(({ name, fit }) => `${name} needs ${fit}.`).join(" ")}</p>
        )}
      </div>
    </Dialog>
  );
}
