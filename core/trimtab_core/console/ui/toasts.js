// Short messages about what has just happened.

import { pluralise } from "../lib/format.js";
import { fill, h } from "./dom.js";
import { icon } from "./icons.js";

const SUCCESS_TOAST_MS = 7000;

export const toasts = h("div", { class: "toasts", role: "status" });

/** A success message disappears by itself. Any other stays until it is dismissed or replaced.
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
  if (tone === "good") setTimeout(dismiss, SUCCESS_TOAST_MS);
}

/** Confirms a change, and says how many edges serve it. @param {string} done @param {Reply} reply
 * @param {Partial<State>} [state] of the item that was changed, if the reply does not contain it */
export function toastChange(done, reply, state = reply.data) {
  const [applied, connected] = (reply.edges ?? "0/0").split("/").map(Number);
  const edges = `${applied} of ${pluralise(connected, "edge")}`;
  const reach = `live on ${edges}`;
  const status = (state?.archived && "archived") || (state?.halted && "halted");
  if (status && done.toLowerCase() !== status) {
    toast(`${done}, and sent to ${edges}. The item is ${status}, so its rules do not apply.`, "warn");
  } else if (reply.data?.awaitingSegments && !status)
    toast(`${done}. The change will go live when its segments have been computed.`, "warn");
  else if (reply.data?.evaluating) toast(`${done}. The segment's members are being computed.`);
  else if (!connected) toast(`${done}. No edge is connected. Each edge will get the change when it connects.`, "warn");
  else if (applied < connected) toast(`${done}, and ${reach}. The Fleet page shows which edges are behind.`, "warn");
  else toast(`${done}, and ${reach}.`);
}
