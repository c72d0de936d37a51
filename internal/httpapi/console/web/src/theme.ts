import { Store } from "./store";

const storageKey = "tidal.theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (prefersDark.matches ? "dark" : "light");

export const theme = new Store("");

function applyTheme() {
  const chosen = localStorage.getItem(storageKey) ?? systemTheme();
  document.documentElement.style.colorScheme = chosen;
  theme.set(chosen);
}

/** Switches between light and dark. Arriving at the system's choice follows the system again. */
export function toggleTheme() {
  const next = theme.value === "dark" ? "light" : "dark";
  if (next === systemTheme()) localStorage.removeItem(storageKey);
  else localStorage.setItem(storageKey, next);
  applyTheme();
}

prefersDark.addEventListener("change", applyTheme);
applyTheme();
