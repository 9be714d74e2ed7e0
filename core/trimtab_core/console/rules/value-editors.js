// Editors for one value.

import { messageOf } from "../lib/format.js";
import { Typo } from "../lib/json.js";
import { h } from "../ui/dom.js";
import { choice, input, labelled, onInput, textarea } from "../ui/fields.js";
import { DECIMAL, INTEGER, JSON_TEXT, TEXT } from "./value-formats.js";

/** @import { Notation } from "./value-formats.js" */
/** @typedef {(value: Json) => void} Setter */

/** @type {Record<ValueType, Json>} */
export const BLANKS = { boolean: false, string: "", int: 0, float: 0, number: 0, json: {} };

/** @type {Partial<Record<ValueType, Notation>>} */
const NOTATIONS = { string: TEXT, int: INTEGER, float: DECIMAL, number: DECIMAL };

/** What a user gets when no rule applies. @param {Entry} entry */
export const fallbackOf = ({ type, defaultValue, halted, archived }) =>
  halted && !archived && type === "boolean" ? false : defaultValue;

/** @param {Notation} notation @param {Json} value */
export const canShow = (notation, value) => value instanceof Typo || notation.fits(value);

/** Binds a control to a value. `set` is called only when the control is edited.
 * @template {Control} C @param {(text: string) => C} make @param {Notation} notation @param {Json} value @param {Setter} set */
export function bound(make, notation, value, set) {
  const control = make(value instanceof Typo ? value.text : notation.write(value));
  control.setCustomValidity(value instanceof Typo ? value.problem : "");
  return onInput(control, (text) => {
    const read = readAs(notation, text);
    control.setCustomValidity(read instanceof Typo ? read.problem : "");
    set(read);
  });
}

/** @param {Notation} notation @param {string} text @returns {Json} */
export function readAs(notation, text) {
  try {
    return notation.read(text);
  } catch (error) {
    return new Typo(text, messageOf(error));
  }
}

/** @param {string} path @param {Json} value @param {Setter} set @param {Notation} [notation] */
export const jsonArea = (path, value, set, notation = JSON_TEXT) =>
  bound((text) => textarea(path, text, { class: "mono code" }), notation, value, set);

/** The editor that fits an item's type. A value that does not fit it is edited as JSON.
 * @param {string} label @param {ValueType} type @param {string} path @param {Json} value @param {Setter} set */
export function valueEditor(label, type, path, value, set) {
  /** @param {Element} control */
  const holding = (control) => h("div", { class: "field value", "data-path": path }, labelled(label, control));
  if (type === "boolean" && typeof value === "boolean") return holding(booleanChoice(label, path, value, set));
  const notation = NOTATIONS[type];
  if (!notation || !canShow(notation, value)) return holding(jsonArea(path, value, set));
  /** @param {string} text */
  const make = (text) =>
    notation === TEXT
      ? textarea(path, text, { placeholder: "Empty text" })
      : input(path, text, { class: "mono short" });
  return holding(bound(make, notation, value, set));
}

/** @param {string} label @param {string} path @param {boolean} value @param {Setter} set */
export function booleanChoice(label, path, value, set) {
  /** @type {import("../ui/fields.js").Options} */
  const options = [
    ["true", "true"],
    ["false", "false"],
  ];
  return choice(label, path, options, String(value), (chosen) => set(chosen === "true"));
}
