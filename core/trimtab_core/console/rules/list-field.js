// A field for a list, which accepts a pasted column or row and counts the entries.

import { counted, number } from "../lib/format.js";
import { stringify, Typo } from "../lib/json.js";
import { h, newId } from "../ui/dom.js";
import { onInput, textarea } from "../ui/fields.js";
import { bound, readAs } from "./value-editors.js";
import { typeWord } from "./value-formats.js";

/** @import { Notation } from "./value-formats.js" */

/** @param {Json[]} entries */
const distinct = (entries) => [...new Map(entries.map((entry) => [stringify(entry), entry])).values()];

/** Wraps a list format, so that it drops duplicate entries. @param {Notation} notation @returns {Notation} */
export const withoutDuplicates = (notation) => ({ ...notation, read: (text) => distinct(notation.read(text)) });

/** Returns a summary such as "3 entries (2 text, 1 number)". @param {Json[]} entries */
function summary(entries) {
  const words = entries.map(typeWord);
  const types = [...new Set(words)].map((type) => {
    const { length } = words.filter((word) => word === type);
    return type === "text" ? `${number(length)} text` : counted(length, type);
  });
  const count = `${number(entries.length)} ${entries.length === 1 ? "entry" : "entries"}`;
  return entries.every((entry) => typeof entry === "string") ? count : `${count} (${types.join(", ")})`;
}

/** Adds line breaks, so that pasted entries do not merge with the text next to the cursor.
 * @param {HTMLTextAreaElement} area @param {string} pasted */
function makeRoom(area, pasted) {
  if (!/[,\t\r\n]/.test(pasted)) return;
  const [before, after] = [area.value.slice(0, area.selectionStart), area.value.slice(area.selectionEnd)];
  const isInQuotes = /(^|[,\t\n]) *"[^"]*$/.test(before.replace(/"(?:[^"\\]|\\.)*"/g, "x"));
  if (isInQuotes) return;
  if (/[^\s,] *$/.test(before)) area.setRangeText("\n", area.selectionStart, area.selectionEnd, "end");
  if (/^ *[^\s,]/.test(after)) area.setRangeText("\n", area.selectionStart, area.selectionEnd, "start");
}

/** Returns the control, and the line that counts its entries.
 * @param {string} name @param {string} placeholder @param {Notation} notation @param {Json} entries
 * @param {import("./value-editors.js").Setter} set */
export function listField(name, placeholder, notation, entries, set) {
  const count = h("p", { class: "hint", id: newId(), role: "status" }, entries instanceof Typo ? "" : summary(entries));
  const props = { class: "mono entries", placeholder, autocapitalize: "off", "aria-describedby": count.id };
  const area = bound((text) => textarea(name, text, props), withoutDuplicates(notation), entries, set);
  area.addEventListener("paste", (event) => makeRoom(area, event.clipboardData?.getData("text/plain") ?? ""));
  onInput(area, (text) => {
    const all = readAs(notation, text);
    if (all instanceof Typo) return count.replaceChildren();
    const kept = distinct(all);
    const dropped = all.length - kept.length;
    count.textContent = summary(kept) + (dropped ? `, without ${counted(dropped, "duplicate")}` : "");
  });
  return { area, count };
}
