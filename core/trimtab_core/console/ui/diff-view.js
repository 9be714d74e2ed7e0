// A change, line by line.

import { diffLines } from "../lib/diff.js";
import { counted } from "../lib/format.js";
import { pretty } from "../lib/json.js";
import { h } from "./dom.js";

const CONTEXT_LINES = 4;
const TAGS = /** @type {const} */ ({ same: "div", removed: "del", added: "ins" });

/** @param {Json} value */
export const jsonLines = (value) => (value == null ? [] : pretty(value).split("\n"));

/** @param {string[]} before @param {string[]} after */
export function diffView(before, after) {
  const lines = diffLines(before, after);
  if (lines.every((line) => line.change === "same")) return h("p", "muted", "Nothing differs.");
  /** @type {Child[]} */
  const shown = [];
  let skipped = 0;
  const gap = () => skipped > 0 && h("div", "gap", `${counted(skipped, "line")} unchanged`);
  for (const [n, { change, text }] of lines.entries()) {
    const near = lines.slice(Math.max(n - CONTEXT_LINES, 0), n + CONTEXT_LINES + 1);
    if (near.every((line) => line.change === "same")) skipped++;
    else {
      shown.push(gap(), h(TAGS[change], "", text));
      skipped = 0;
    }
  }
  return h("div", { class: "diff", role: "group", "aria-label": "Changes", tabindex: 0 }, shown, gap());
}
