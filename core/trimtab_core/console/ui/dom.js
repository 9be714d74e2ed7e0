// Builds DOM elements. Text always becomes a text node, so users' text can never become markup.

/** Functions are listeners (`onclick`), and other values are attributes. False and null omit the attribute.
 * @typedef {Record<string, string | number | boolean | null | undefined | ((event: Event) => unknown)>} Props */

/** @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {string | Props} [props] a string is the class @param {Child[]} children */
export function h(tag, props = "", ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(typeof props === "string" ? { class: props || null } : props)) {
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, String(value));
  }
  return fill(element, children);
}

/** @template {Element} E @param {E} element @param {Child[]} children */
export function fill(element, ...children) {
  element.replaceChildren();
  add(element, children);
  return element;
}

/** @param {Element} element @param {Child} child */
export function add(element, child) {
  if (Array.isArray(child)) for (const each of child) add(element, each);
  else if (child instanceof Node) element.append(child);
  else if (child || child === 0) element.append(String(child));
}

/** Like `fill`, but restores the keyboard focus. The focus goes to the control named `focus`. Without one, it
 * goes to the control with the same name as before, or else to the one at the same position.
 * @param {HTMLElement} element @param {Child} children @param {string} [focus] */
export function refill(element, children, focus) {
  const controls = () => [...element.querySelectorAll("a[href], button, input, select, textarea, summary")];
  const active = document.activeElement;
  const position = active ? controls().indexOf(active) : -1;
  fill(element, children);
  if (position < 0 && !focus) return;
  const [name, now] = [focus ?? active?.getAttribute("name"), controls()];
  const named = now.filter((control) => name && control.getAttribute("name") === name);
  const target = named.find((control) => control.matches(":checked")) ?? named[0] ?? now[position] ?? now.at(-1);
  if (target instanceof HTMLElement) target.focus({ preventScroll: !focus });
}

let ids = 0;
export const newId = () => `id-${++ids}`;

/** Sets a bar's length, which the stylesheet reads as --share. @param {HTMLElement} element @param {number} share */
export function setBarLength(element, share) {
  element.style.setProperty("--share", `${Math.min(share || 0, 1) * 100}%`);
  return element;
}
