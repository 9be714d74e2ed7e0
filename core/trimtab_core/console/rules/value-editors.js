// Editors for one value.

import { messageOf } from "../lib/format.js";
import { InvalidInput } from "../lib/json.js";
import { h } from "../ui/dom.js";
import { choice, input, labelled, onInput, textarea } from "../ui/fields.js";
import { DECIMAL, INTEGER, JSON_TEXT, TEXT } from "./value-formats.js";

/** @import { ValueFormat } from "./value-formats.js" */
/** @typedef {(value: Json) => void} Setter */

/** @type {Record<ValueType, Json>} */
export const EMPTY_VALUES = { boolean: false, string: "", int: 0, float: 0, number: 0, json: {} };

/** @type {Partial<Record<ValueType, ValueFormat>>} */
const FORMATS = { string: TEXT, int: INTEGER, float: DECIMAL, number: DECIMAL };

/** What a user gets when no rule applies. @param {Entry} entry */
export const fallbackOf = ({ type, defaultValue, halted, archived }) =>
  halted && !archived && type === "boolean" ? false : defaultValue;

/** @param {ValueFormat} format @param {Json} value */
export const canShow = (format, value) => value instanceof InvalidInput || format.fits(value);

/** Binds a control to a value. `set` is called only when the control is edited.
 * @template {Control} C @param {(text: string) => C} make @param {ValueFormat} format @param {Json} value
 * @param {Setter} set */
export function bindControl(make, format, value, set) {
  const control = make(value instanceof InvalidInput ? value.text : format.write(value));
  control.setCustomValidity(value instanceof InvalidInput ? value.problem : "");
  return onInput(control, (text) => {
    const read = readAs(format, text);
    control.setCustomValidity(read instanceof InvalidInput ? read.problem : "");
    set(read);
  });
}

/** @param {ValueFormat} format @param {string} text @returns {Json} */
export function readAs(format, text) {
  try {
    return format.read(text);
  } catch (error) {
    return new InvalidInput(text, messageOf(error));
  }
}

/** @param {string} path @param {Json} value @param {Setter} set @param {ValueFormat} [format] */
export const jsonArea = (path, value, set, format = JSON_TEXT) =>
  bindControl((text) => textarea(path, text, { class: "mono code" }), format, value, set);

/** The editor that fits an item's type. A value that does not fit it is edited as JSON.
 * @param {string} label @param {ValueType} type @param {string} path @param {Json} value @param {Setter} set */
export function valueEditor(label, type, path, value, set) {
  /** @param {Element} control */
  const holding = (control) => h("div", { class: "field value", "data-path": path }, labelled(label, control));
  if (type === "boolean" && typeof value === "boolean") return holding(booleanChoice(label, path, value, set));
  const format = FORMATS[type];
  if (!format || !canShow(format, value)) return holding(jsonArea(path, value, set));
  /** @param {string} text */
  const make = (text) =>
    format === TEXT ? textarea(path, text, { placeholder: "Empty text" }) : input(path, text, { class: "mono short" });
  return holding(bindControl(make, format, value, set));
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
