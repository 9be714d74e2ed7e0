// Light or dark. The console follows the system until somebody chooses the other.

const KEY = "trimtab-theme";
const root = document.documentElement;

/** A browser that is set to keep nothing throws at any touch of its storage. */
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
