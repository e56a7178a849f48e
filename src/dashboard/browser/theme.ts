import { byId } from "./dom.js";

const KEY = "theme";

/** A browser may block storage. The choice then lasts until the page is closed. */
function stored(use: (storage: Storage) => string | null | void): string {
  try {
    return use(localStorage) ?? "";
  } catch {
    return "";
  }
}

/** Applies the system's colour scheme, or the reader's choice. `changed` must draw the charts again. */
export function watchTheme(changed: () => void): void {
  const select = byId("theme") as HTMLSelectElement;
  document.documentElement.dataset.theme = select.value = stored((storage) => storage.getItem(KEY));
  select.addEventListener("change", () => {
    document.documentElement.dataset.theme = select.value;
    stored((storage) => storage.setItem(KEY, select.value));
    changed();
  });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", changed);
}
