// The "Who is affected" preview: how many stored users would get a different value if a state were saved.

import { post } from "../lib/api.js";
import { number, pluralise } from "../lib/format.js";
import { h, setBarLength } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { chip } from "../ui/inline-elements.js";
import { notice } from "../ui/layout.js";

const MOVES_SHOWN = 8;
const NAMES = new Intl.ListFormat("en-GB");

/** @param {string} path of the item in its environment @param {State} state */
export async function impactOf(path, { defaultValue, rules, halted, archived, served }) {
  /** @type {Preview} */
  const preview = (await post(`${path}/preview`, { defaultValue, rules })).data;
  const { evaluated, moves, missingAttributes, profileAttributes, pendingSegments } = preview;
  const cautions = [
    profileAttributes.length > 0 &&
      `This count takes ${NAMES.format(profileAttributes)} from stored profiles. Edges do not read profiles, so your app must send ${profileAttributes.length > 1 ? "them" : "it"} with each request.`,
    ...Object.entries(missingAttributes).map(
      ([name, count]) =>
        `${number(count)} of these profiles have no ${name}. If apps send it, more users may be affected.`,
    ),
    ...pendingSegments.map((name) => `${name} is still being computed, so this count treats the segment as empty.`),
  ].filter(Boolean);
  const [status, undo] = archived ? ["archived", "unarchived"] : ["halted", "resumed"];
  const rows = moves.slice(0, MOVES_SHOWN).map(({ from, to, count }) => {
    const values = h(
      "div",
      "row tight",
      served ? chip(from) : "No value",
      icon("right"),
      h("span", "visually-hidden", "to"),
      chip(to),
    );
    return h(
      "li",
      "move",
      values,
      h("div", "meter", setBarLength(h("div"), count / evaluated)),
      pluralise(count, "user"),
    );
  });
  return h(
    "div",
    "stack tight",
    h("h3", "", "Who is affected"),
    (halted || archived) && notice("warn", `The item stays ${status}. Its rules do not apply until it is ${undo}.`),
    halted &&
      archived &&
      defaultValue === true &&
      notice("bad", "An archived flag serves its default even while it is halted, so every user will get true."),
    h("p", "", headline(preview)),
    rows.length > 0 && h("ul", "stack tight", rows),
    moves.length > MOVES_SHOWN && h("p", "muted", `And ${pluralise(moves.length - MOVES_SHOWN, "smaller group")}.`),
    cautions.length > 0 &&
      notice(
        "",
        cautions.map((text) => h("p", "", text)),
      ),
  );
}

/** @param {Preview} preview */
function headline({ total, evaluated, sampled, changed }) {
  if (!total)
    return "This environment has no stored users, so the effect cannot be counted. Apps will still get the change.";
  const among = sampled
    ? `a sample of ${number(evaluated)} among ${number(total)} stored users`
    : pluralise(total, "stored user");
  return [h("strong", "", `${number(changed)} of ${among}`), " would get a different value."];
}
