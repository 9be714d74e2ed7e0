// Labelled fields. A control's name is the path that the API's errors use for that field.

import { h, newId } from "./dom.js";
import { icon } from "./icons.js";

/** @import { Props } from "./dom.js" */
/** @typedef {[value: string, label: string][]} Options */

/** @param {string} label @param {Control} control @param {Child} [hint] */
export function field(label, control, hint) {
  control.id = newId();
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h(
    "div",
    { class: "field", "data-path": control.name },
    h("label", { for: control.id }, label),
    control,
    hint && h("p", { class: "hint", id: `${control.id}-hint` }, hint),
  );
}

/** Labels a control for screen readers only. @template {Element} E @param {string} label @param {E} control */
export function labelled(label, control) {
  control.ariaLabel = label;
  return control;
}

/** @template {Control} C @param {C} control @param {(text: string) => unknown} listener */
export function onInput(control, listener) {
  control.addEventListener("input", () => listener(control.value));
  return control;
}

/** @param {string} name @param {string} [value] @param {Props} [props] */
export const input = (name, value = "", props = {}) =>
  h("input", { name, value, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...props });

/** @param {string} name @param {string} [value] @param {Props} [props] */
export const textarea = (name, value = "", props = {}) =>
  h("textarea", { name, rows: Math.min(value.split("\n").length, 20), spellcheck: "false", ...props }, value);

/** @param {string} name @param {Options} options @param {string} [chosen] */
export const select = (name, options, chosen) =>
  h(
    "select",
    { name },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

/** @param {string} name @param {boolean} [checked] @param {string} [value] */
export const checkbox = (name, checked = false, value) => h("input", { type: "checkbox", name, checked, value });

/** @param {string} label @param {HTMLInputElement} box @param {string} [hint] */
export const checkField = (label, box, hint) =>
  h("label", "check", box, h("span", "", label, hint && h("span", "hint", hint)));

/** A group of checkboxes. `chosen()` returns the checked values, or null, which the API reads as "all".
 * @param {string} legend @param {string} name @param {Options} options @param {string[]} ticked @param {string} hint */
export function checkGroup(legend, name, options, ticked, hint) {
  const boxes = options.map(([value]) => checkbox(name, ticked.includes(value), value));
  const element = h(
    "fieldset",
    { class: "field", "data-path": name },
    h("legend", "", legend),
    h(
      "div",
      "columns tight",
      options.map(([, label], n) => checkField(label, boxes[n])),
    ),
    h("p", "hint", hint),
  );
  const values = () => boxes.filter((box) => box.checked).map((box) => box.value);
  return { element, chosen: () => (values().length ? values() : null) };
}

/** Radio buttons that are styled as a segmented control.
 * @param {string} label @param {string} name @param {Options} options @param {string} chosen
 * @param {(value: string) => unknown} choose */
export function choice(label, name, options, chosen, choose) {
  const radios = options.map(([value, text]) =>
    h("label", "", onInput(h("input", { type: "radio", name, value, checked: value === chosen }), choose), text),
  );
  return h("div", { class: "choice", role: "radiogroup", "aria-label": label }, radios);
}

/** @param {string} label @param {string} value @param {(text: string) => unknown} listener */
export function searchBox(label, value, listener) {
  const box = input("q", value, { type: "search", placeholder: label, "aria-keyshortcuts": "/" });
  return h("div", "search", icon("search"), onInput(labelled(label, box), listener));
}

/** @param {boolean} required */
export const newPassword = (required) =>
  input("password", "", { type: "password", autocomplete: "new-password", minlength: 8, required });

/** A text area for sentences. @param {string} name @param {string} [value] */
export const proseField = (name, value) => textarea(name, value, { spellcheck: "true" });

/** A field for an optional whole number.
 * @param {string} name @param {string} value @param {string} placeholder what an empty field means */
export function wholeNumber(name, value, placeholder) {
  const box = input(name, value, { inputmode: "numeric", placeholder });
  return onInput(box, (text) => box.setCustomValidity(/^(0|[1-9]\d*)?$/.test(text) ? "" : "Enter digits only."));
}
