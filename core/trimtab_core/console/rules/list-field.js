// A field for a list, which accepts a pasted column or row and counts the entries.

import { number, pluralise } from "../lib/format.js";
import { InvalidInput, stringify } from "../lib/json.js";
import { h, newId } from "../ui/dom.js";
import { onInput, textarea } from "../ui/fields.js";
import { bindControl, readAs } from "./value-editors.js";
import { typeName } from "./value-formats.js";

/** @import { ValueFormat } from "./value-formats.js" */

/** @param {Json[]} entries */
const distinct = (entries) => [...new Map(entries.map((entry) => [stringify(entry), entry])).values()];

/** Wraps a list format, so that it drops duplicate entries. @param {ValueFormat} format @returns {ValueFormat} */
export const withoutDuplicates = (format) => ({ ...format, read: (text) => distinct(format.read(text)) });

/** Returns a summary such as "3 entries (2 text, 1 number)". @param {Json[]} entries */
function summary(entries) {
  const words = entries.map(typeName);
  const types = [...new Set(words)].map((type) => {
    const { length } = words.filter((word) => word === type);
    return type === "text" ? `${number(length)} text` : pluralise(length, type);
  });
  const count = `${number(entries.length)} ${entries.length === 1 ? "entry" : "entries"}`;
  return entries.every((entry) => typeof entry === "string") ? count : `${count} (${types.join(", ")})`;
}

/** Adds line breaks, so that pasted entries do not merge with the text next to the cursor.
 * @param {HTMLTextAreaElement} area @param {string} pasted */
function separatePaste(area, pasted) {
  if (!/[,\t\r\n]/.test(pasted)) return;
  const [before, after] = [area.value.slice(0, area.selectionStart), area.value.slice(area.selectionEnd)];
  const isInQuotes = /(^|[,\t\n]) *"[^"]*$/.test(before.replace(/"(?:[^"\\]|\\.)*"/g, "x"));
  if (isInQuotes) return;
  if (/[^\s,] *$/.test(before)) area.setRangeText("\n", area.selectionStart, area.selectionEnd, "end");
  if (/^ *[^\s,]/.test(after)) area.setRangeText("\n", area.selectionStart, area.selectionEnd, "start");
}

/** Returns the control, and the line that counts its entries.
 * @param {string} name @param {string} placeholder @param {ValueFormat} format @param {Json} entries
 * @param {import("./value-editors.js").Setter} set */
export function listField(name, placeholder, format, entries, set) {
  const count = h(
    "p",
    { class: "hint", id: newId(), role: "status" },
    entries instanceof InvalidInput ? "" : summary(entries),
  );
  const props = { class: "mono entries", placeholder, autocapitalize: "off", "aria-describedby": count.id };
  const area = bindControl((text) => textarea(name, text, props), withoutDuplicates(format), entries, set);
  area.addEventListener("paste", (event) => separatePaste(area, event.clipboardData?.getData("text/plain") ?? ""));
  onInput(area, (text) => {
    const all = readAs(format, text);
    if (all instanceof InvalidInput) return count.replaceChildren();
    const kept = distinct(all);
    const dropped = all.length - kept.length;
    count.textContent = summary(kept) + (dropped ? `, without ${pluralise(dropped, "duplicate")}` : "");
  });
  return { area, count };
}
