// Short messages about what has just happened.

import { counted } from "../lib/format.js";
import { fill, h } from "./dom.js";
import { icon } from "./icons.js";

const GOOD_NEWS_MS = 7000;

export const toasts = h("div", { class: "toasts", role: "status" });

/** Good news goes by itself. Anything else stays until it is dismissed, or the next message comes.
 * @param {string} message @param {Tone} [tone] */
export function toast(message, tone = "good") {
  const dismiss = () => element.remove();
  /** @type {HTMLElement} */
  const element = h(
    "div",
    `toast ${tone}`,
    icon(tone === "good" ? "check" : "alert"),
    h("span", "grow", message),
    h("button", { class: "button quiet square", "aria-label": "Dismiss", onclick: dismiss }, icon("close")),
  );
  fill(toasts, element);
  if (tone === "good") setTimeout(dismiss, GOOD_NEWS_MS);
}

/** Says that a change is done, and how far it has reached. @param {string} done @param {Reply} reply
 * @param {Partial<State>} [state] of the item that was changed, if the reply does not hold it */
export function announce(done, reply, state = reply.data) {
  const [applied, connected] = (reply.edges ?? "0/0").split("/").map(Number);
  const edges = `${applied} of ${counted(connected, "edge")}`;
  const reach = `live on ${edges}`;
  const status = (state?.archived && "archived") || (state?.halted && "halted");
  if (status && done.toLowerCase() !== status) {
    toast(`${done}, and sent to ${edges}. It is ${status}, so its rules do not apply.`, "warn");
  } else if (reply.data?.awaitingSegments && !status)
    toast(`${done}. It goes live once its segments are worked out.`, "warn");
  else if (reply.data?.evaluating) toast(`${done}. Its members are being worked out.`);
  else if (!connected) toast(`${done}. No edge is connected; each will get it when it connects.`, "warn");
  else if (applied < connected) toast(`${done}, and ${reach}. See Fleet for those that lag.`, "warn");
  else toast(`${done}, and ${reach}.`);
}
