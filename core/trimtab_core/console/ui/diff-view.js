// Shows a change as a line-by-line diff.

import { diffLines } from "../lib/diff.js";
import { pluralise } from "../lib/format.js";
import { pretty } from "../lib/json.js";
import { h } from "./dom.js";
import { listOf, showInParts } from "./lists.js";

/** @import { DiffLine } from "../lib/diff.js" */

const CONTEXT_LINES = 4;
// Applying a large document can create an audit row of a hundred thousand lines.
const LINES_AT_ONCE = 1000;
const TAGS = /** @type {const} */ ({ same: "div", removed: "del", added: "ins" });

/** @param {Json} value */
export const jsonLines = (value) => (value == null ? [] : pretty(value).split("\n"));

/** @param {string[]} before @param {string[]} after */
export function diffView(before, after) {
  const lines = diffLines(before, after);
  if (lines.every((line) => line.change === "same")) return h("p", "muted", "No changes.");
  const container = listOf({ class: "diff", role: "group", "aria-label": "Changes", tabindex: 0 }, drawLine);
  return showInParts(collapseUnchanged(lines), container, LINES_AT_ONCE);
}

/** @param {DiffLine | number} line */
const drawLine = (line) =>
  typeof line === "number"
    ? h("div", "gap", `${pluralise(line, "line")} unchanged`)
    : h(TAGS[line.change], "", line.text);

/** Replaces each run of lines that are far from any change with its length. @param {DiffLine[]} lines */
function collapseUnchanged(lines) {
  /** @type {(DiffLine | number)[]} */
  const shown = [];
  for (const [n, line] of lines.entries()) {
    const [near, last] = [lines.slice(Math.max(n - CONTEXT_LINES, 0), n + CONTEXT_LINES + 1), shown.at(-1)];
    if (near.some(({ change }) => change !== "same")) shown.push(line);
    else if (typeof last === "number") shown[shown.length - 1] = last + 1;
    else shown.push(1);
  }
  return shown;
}
