// Text to copy, and secrets that are shown once.

import { button } from "./buttons.js";
import { showDialog } from "./dialogs.js";
import { h } from "./dom.js";
import { block } from "./inline-elements.js";
import { notice } from "./layout.js";

/** @param {string} title @param {string} text */
export function snippet(title, text) {
  const [code, outcome] = [block(text), h("span", { class: "muted", role: "status" })];
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
      outcome.textContent = "Copied";
    } catch {
      // A page that is served without HTTPS has no clipboard.
      getSelection()?.selectAllChildren(code);
      outcome.textContent = "Selected. Copy it with your keyboard.";
    }
  }
  const copyButton = button("Copy", copy, { look: "quiet", icon: "copy", about: title });
  return h("div", "snippet", h("div", "row", h("strong", "grow", title), outcome, copyButton), code);
}

/** Quotes text as one argument of a shell command. @param {string} text */
export const shellQuote = (text) => (/^[\w./:=@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

/** @param {string} title @param {string} secret @param {Child} [usage] */
export function showSecret(title, secret, usage) {
  const warning = notice("warn", "Copy it now. It will not be shown again.");
  showDialog(`Your new ${title.toLowerCase()}`, [warning, snippet(title, secret), usage]);
}
