// The light or dark theme. The console follows the system setting until the theme is switched.

const KEY = "trimtab-theme";
const root = document.documentElement;

/** Returns null in a browser that blocks storage, where any access to it throws. */
function storage() {
  try {
    return localStorage;
  } catch {
    return null;
  }
}

export function restoreTheme() {
  root.dataset.theme = storage()?.getItem(KEY) ?? "";
}

export function switchTheme() {
  const other = matchMedia("(prefers-color-scheme: dark)").matches ? "light" : "dark";
  root.dataset.theme = root.dataset.theme === other ? "" : other;
  storage()?.setItem(KEY, root.dataset.theme);
}
