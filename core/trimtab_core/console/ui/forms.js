// Forms that show each error next to its field.

import { ApiError } from "../lib/api.js";
import { capitalise, messageOf } from "../lib/format.js";
import { whileBusy } from "./buttons.js";
import { h, newId } from "./dom.js";
import { notice } from "./layout.js";

const CONTROLS = "input, select, textarea";

/** @param {Element} root */
const controlsIn = (root) => /** @type {Control[]} */ ([...root.querySelectorAll(CONTROLS)]);

/** A form that checks its fields, runs `submit`, and shows any error that it throws.
 * @param {string} className @param {() => unknown} submit @param {Child[]} children */
export function form(className, submit, ...children) {
  const element = h("form", { class: className, novalidate: true }, children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    whileBusy(event.submitter ?? element, async () => {
      try {
        if (checkFields(element)) await submit();
      } catch (error) {
        if (!element.isConnected) throw error; // The dialog has been closed, so a toast shows the error.
        showProblem(element, error);
      }
    });
  });
  return element;
}

/** Shows the browser's validation errors, and returns whether all fields are valid.
 * @param {Element} root @param {boolean} [typing] if true, the focus does not move and empty fields are not marked */
export function checkFields(root, typing = false) {
  clearProblems(root);
  const invalid = controlsIn(root).filter((control) => !control.validity.valid);
  for (const control of invalid.filter((control) => !typing || control.value)) {
    mark(control.closest("[data-path]") ?? root, control, control.validationMessage);
  }
  if (!typing) invalid[0]?.focus();
  return invalid.length === 0;
}

/** @param {Element} root @param {unknown} error @param {boolean} [typing] */
export function showProblem(root, error, typing = false) {
  const path = (error instanceof ApiError && error.path) || "";
  const holder = [...root.querySelectorAll("[data-path]")]
    .filter((candidate) => isWithin(path, pathOf(candidate)))
    .sort((one, other) => pathOf(one).length - pathOf(other).length)
    .at(-1);
  if (!holder) {
    const banner = h("div", { class: "problem", role: "alert" }, notice("bad", messageOf(error)));
    (root.querySelector(".dialog-body") ?? root).prepend(banner);
    if (!typing) banner.scrollIntoView({ block: "nearest" });
    return;
  }
  const controls = controlsIn(holder);
  const control = controls.find(({ name }) => name === path) ?? controls.at(-1);
  const inner = control?.name === path ? "" : path.slice(pathOf(holder).length).replace(/^\./, "");
  const problem = messageOf(error).replace(`${path}: `, "");
  mark(holder, control, inner ? `${inner}: ${problem}` : capitalise(problem));
  if (typing) return;
  holder.closest("details")?.setAttribute("open", "");
  control?.focus();
}

/** @param {Element} element */
const pathOf = (element) => element.getAttribute("data-path") ?? "";

/** @param {string} path @param {string} outer */
const isWithin = (path, outer) => path === outer || path.startsWith(`${outer}.`) || path.startsWith(`${outer}[`);

/** @param {Element} holder @param {Control | undefined} control @param {string} message */
function mark(holder, control, message) {
  const id = newId();
  holder.append(h("p", { class: "problem", role: "alert", id }, message));
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-errormessage", id);
}

/** @param {Element} root */
function clearProblems(root) {
  for (const problem of root.querySelectorAll(".problem")) problem.remove();
  for (const control of root.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}
