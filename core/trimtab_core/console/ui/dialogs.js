// Modal dialogs. The native <dialog> element keeps the focus inside, and closes on Escape.

import { button, iconButton, submitButton } from "./buttons.js";
import { h, newId } from "./dom.js";
import { field, input, onInput } from "./fields.js";
import { form } from "./forms.js";
import { card, sectionHead } from "./layout.js";

/** @param {string} title @param {(close: () => void) => Child} content @param {boolean} wide */
function open(title, content, wide) {
  const id = newId();
  const close = () => dialog.close();
  /** @type {HTMLDialogElement} */
  const dialog = h(
    "dialog",
    { class: wide ? "wide" : null, "aria-labelledby": id, onclose: () => dialog.remove() },
    h("div", "dialog-head", h("h2", { id }, title), iconButton("close", "Close", close)),
    content(close),
  );
  document.body.append(dialog);
  dialog.showModal();
  dialog.querySelector("form")?.querySelector("input")?.focus();
}

/** @param {Child} body */
const bodyOf = (body) => h("div", { class: "dialog-body stack", tabindex: 0 }, body);

/** @param {string} title @param {Child} body */
export function showDialog(title, body) {
  open(title, (close) => [bodyOf(body), h("div", "dialog-foot", button("Done", close))], true);
}

/** If `submit` throws, the dialog stays open and shows the error.
 * @param {{title: string, body: Child, action: string, look?: string, wide?: boolean, submit: () => unknown}} options */
export function formDialog({ title, body, action, look, wide = false, submit }) {
  /** @param {() => void} close */
  function content(close) {
    const submitAndClose = async () => {
      await submit();
      close();
    };
    const foot = h("div", "dialog-foot", button("Cancel", close), submitButton(action, look));
    return form("", submitAndClose, bodyOf(body), foot);
  }
  open(title, content, wide);
}

/** An action that cannot be undone. If `typed` is set, the team member must type that text to confirm.
 * @typedef {{name: string, consequence: string, typed?: string, submit: () => unknown}} DestructiveAction */

/** @param {string} action @param {DestructiveAction} destructive */
function confirmDestructive(action, { name, consequence, typed, submit }) {
  const proof = input("confirmation", "", { required: true });
  onInput(proof, (text) => proof.setCustomValidity(text === typed ? "" : "The text does not match."));
  const body = [h("p", "", `${consequence} This cannot be undone.`), typed && field(`Type ${typed} to confirm`, proof)];
  formDialog({ title: `${action} ${name}?`, body, action, look: "danger solid", submit });
}

/** A table row's button for an action that cannot be undone.
 * @param {string} action @param {DestructiveAction} destructive */
export const destructiveButton = (action, destructive) =>
  button(action, () => confirmDestructive(action, destructive), {
    look: "quiet small danger",
    about: destructive.name,
  });

/** The card with the Delete button, at the end of a page.
 * @param {string} noun @param {DestructiveAction} destructive */
export function deleteSection(noun, destructive) {
  const remove = button("Delete", () => confirmDestructive("Delete", destructive), { look: "danger" });
  return card(sectionHead(`Delete this ${noun}`, destructive.consequence, remove));
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
