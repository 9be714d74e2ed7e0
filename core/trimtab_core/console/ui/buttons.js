// Buttons. A button that starts a request is busy until the request ends, and shows a toast if it fails.

import { messageOf } from "../lib/format.js";
import { h } from "./dom.js";
import { icon } from "./icons.js";
import { toast } from "./toasts.js";

/** @import { IconName } from "./icons.js" */

/** Ignores clicks while the work runs. It does not set `disabled`, which would drop the keyboard focus.
 * @param {HTMLElement} control @param {() => unknown} work */
export async function whileBusy(control, work) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await work();
  } catch (error) {
    toast(messageOf(error), "bad");
  } finally {
    control.ariaBusy = null;
  }
}

/** @param {string} label @param {() => unknown} press
 * @param {{look?: string, icon?: IconName, name?: string, about?: string}} [options]
 *   `about` lets a screen reader distinguish buttons that have the same label */
export function button(label, press, { look = "", icon: iconName, name, about } = {}) {
  /** @type {HTMLButtonElement} */
  const element = h(
    "button",
    {
      type: "button",
      class: `button ${look}`,
      name,
      "aria-label": about && `${label} ${about}`,
      onclick: () => whileBusy(element, press),
    },
    iconName && icon(iconName),
    label,
  );
  return element;
}

/** @param {IconName} iconName @param {string} label @param {() => unknown} press @param {string} [name] */
export function iconButton(iconName, label, press, name) {
  const element = button("", press, { look: "quiet square", icon: iconName, name });
  element.ariaLabel = element.title = label;
  return element;
}

/** @param {string} label @param {string} address @param {string} [look] @param {IconName} [iconName] */
export const linkButton = (label, address, look = "", iconName) =>
  h("a", { class: `button ${look}`, href: address }, iconName && icon(iconName), label);

/** @param {string} label @param {string} [look] */
export const submitButton = (label, look = "primary") => h("button", `button ${look}`, label);

/** The style of a button that changes what these environments serve. @param {Env[]} environments */
export const buttonStyleFor = (...environments) =>
  environments.some((env) => env.mode === "live") ? "live" : "primary";
