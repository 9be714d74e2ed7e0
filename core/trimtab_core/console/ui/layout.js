// Layout components: headings, cards, tabs, notices, and empty and loading states.

import { messageOf } from "../lib/format.js";
import { button } from "./buttons.js";
import { h, refill } from "./dom.js";
import { icon } from "./icons.js";

/** @param {{title: string, code?: boolean, about?: Child, badges?: Child, actions?: Child, back?: [string, string]}} parts
 *   `back` is the label and URL of the parent page */
export function pageHead({ title, code, about, badges, actions, back }) {
  return h(
    "div",
    "page-head",
    h(
      "div",
      "grow",
      back && h("a", { class: "back", href: back[1] }, icon("back"), back[0]),
      h("div", "row", h("h1", { class: code ? "mono" : null, tabindex: -1 }, title), badges),
      about && h("p", "muted", about),
    ),
    actions && h("div", "row", actions),
  );
}

/** @param {string} title @param {Child} [about] @param {Child} [actions] */
export const sectionHead = (title, about, actions) =>
  h("div", "section-head", h("div", "grow", h("h2", "", title), about && h("p", "muted", about)), actions);

/** @param {Child[]} children */
export const section = (...children) => h("section", "stack", children);

/** @param {Child[]} children */
export const card = (...children) => h("div", "card stack", children);

/** @param {string} label @param {[label: string, address: string, current: boolean][]} links */
export function tabs(label, links) {
  const anchors = links.map(([text, href, current]) => h("a", { href, "aria-current": current && "page" }, text));
  return h("nav", { class: "tabs", "aria-label": label }, anchors);
}

/** @param {Tone} tone @param {Child[]} children */
export const notice = (tone, ...children) =>
  h("div", `notice ${tone}`, icon(tone === "good" ? "check" : "alert"), h("div", "grow stack tight", children));

/** @param {import("./icons.js").IconName} iconName @param {string} title @param {Child} advice
 * @param {Child} [action] */
export const empty = (iconName, title, advice, action) =>
  h("div", "empty", icon(iconName), h("strong", "", title), h("p", "muted", advice), action);

/** @param {unknown} error @param {() => unknown} retry */
export const failure = (error, retry) =>
  h("div", { role: "alert" }, empty("alert", "This could not be loaded", messageOf(error), button("Try again", retry)));

export const loading = () =>
  h("div", { class: "loading", role: "progressbar", "aria-label": "Loading" }, h("div"), h("div"), h("div"));

/** An element that loads its own content. If loads overlap, only the last one is shown.
 * @param {() => Promise<Child>} load */
export function loader(load) {
  const element = h("div", "stack", loading());
  let latest = 0;
  async function reload() {
    const turn = ++latest;
    const content = await load().catch((error) => failure(error, reload));
    if (turn === latest) refill(element, content);
  }
  reload();
  return { element, reload };
}

/** @param {[label: string, value: Child][]} pairs */
export const stats = (pairs) =>
  h(
    "dl",
    "stats",
    pairs.map(([label, value]) => h("div", "", h("dt", "", label), h("dd", "", value))),
  );

/** A collapsible section whose content is built when it is first opened.
 * @param {Child} summary @param {() => Child} content */
export function collapsible(summary, content) {
  const body = h("div", "stack tight");
  const element = h("details", "collapsible", h("summary", "", summary), body);
  element.addEventListener("toggle", () => refill(body, content()), { once: true });
  return element;
}
