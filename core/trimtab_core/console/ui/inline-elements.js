// Small inline elements: badges, values, times and links.

import { fromNow, truncate } from "../lib/format.js";
import { pretty, stringify } from "../lib/json.js";
import { h } from "./dom.js";

/** @param {string} text @param {Tone} [tone] */
export const badge = (text, tone = "") => h("span", `badge ${tone}`, text);

/** @param {Env} env */
export const envBadge = (env) => badge(env.name, env.mode === "live" ? "live" : "");

/** @param {Env} env */
export const modeBadge = (env) => (env.mode === "live" ? badge("Live", "live") : badge("Test"));

/** @param {State} state */
export const stateBadges = (state) => [
  !state.served && badge("Not served here"),
  state.halted && badge("Halted", "bad"),
  state.archived && badge("Archived"),
];

/** A value on one line, truncated if it is long. @param {Json} value */
export function chip(value) {
  const text = stringify(value);
  const title = text.length > 24 && truncate(text, 1000);
  return h("code", { class: value === true ? "chip on" : "chip", title }, truncate(text, 80));
}

/** Text in full, which may scroll. @param {string} text */
export const block = (text) => h("pre", { class: "block", tabindex: 0 }, text);

/** A value in full. @param {Json} value */
export const fullValue = (value) => (stringify(value).length > 24 ? block(pretty(value)) : h("div", "", chip(value)));

/** @param {string | null} iso @param {string} [otherwise] */
export const relativeTime = (iso, otherwise = "Never") =>
  iso ? h("time", { datetime: iso, title: new Date(iso).toLocaleString() }, fromNow(iso)) : muted(otherwise);

/** @param {Child[]} children */
export const muted = (...children) => h("span", "muted", children);

/** A name with a muted line below it. @param {Child} name @param {Child} [below] */
export const titled = (name, below) =>
  h("div", "titled", h("div", "row tight", name), below && h("div", "muted clamped", below));

/** @param {string} text @param {string} href */
export const keyLink = (text, href) => h("a", { class: "mono key", href }, text);
