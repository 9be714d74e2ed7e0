// An item's default and rules in one environment.

import { get, post, write } from "../../lib/api.js";
import { pretty } from "../../lib/json.js";
import { can } from "../../lib/session.js";
import { builderOrJson } from "../../rules/builder-or-json.js";
import { ruleLines, stateLines } from "../../rules/describe.js";
import { impactOf } from "../../rules/impact.js";
import { ruleList } from "../../rules/rule-list.js";
import { valueEditor } from "../../rules/value-editors.js";
import { buttonStyleFor } from "../../ui/buttons.js";
import { h } from "../../ui/dom.js";
import { draftForm } from "../../ui/draft-form.js";
import { block, fullValue, muted } from "../../ui/inline-elements.js";
import { card, collapsible, empty, section, sectionHead } from "../../ui/layout.js";
import { notServed } from "./not-served.js";

/** @import { OpenItem } from "./item.js" */

const ABOUT_RULES = "Rules are checked from top to bottom. A user gets the value of the first rule that matches.";

/** @param {Entry} entry @param {Child} value */
const defaultCard = ({ jsonSchema }, value) =>
  card(
    sectionHead("Default value", "What a user gets when no rule matches."),
    value,
    jsonSchema !== null &&
      collapsible(muted("The schema that every value must match"), () => block(pretty(jsonSchema))),
  );

/** @param {OpenItem} item */
export function stateTab(item) {
  if (!item.entry.served) return notServed(item);
  return can("configs:write") ? editor(item) : readOnlyView(item);
}

/** @param {OpenItem} item */
function editor({ ctx: { env }, path, entry, etag, segments }) {
  const { defaultValue, rules, archived, halted, served, type } = entry;
  const rulesSection = builderOrJson("Rules", Array.isArray);
  /** @param {State} state */
  const body = (state) => ({ defaultValue: state.defaultValue, rules: state.rules });
  return draftForm({
    id: path,
    saved: { defaultValue, rules, archived, halted, served },
    build(state, redraw) {
      const value = valueEditor("Default value", type, "defaultValue", state.defaultValue, (changed) => {
        state.defaultValue = changed;
      });
      return [
        defaultCard(entry, value),
        rulesSection(state, ABOUT_RULES, () => ruleList(state, type, segments, redraw), redraw),
      ];
    },
    lines: (state) => stateLines(state, segments),
    check: (state) => post(`${path}/preview`, { ...body(state), contexts: [] }),
    lastChange: async () => (await get(`${path}/history`, { limit: 1 })).data[0],
    review: { title: `Review changes to ${entry.key}`, action: `Save to ${env.name}`, look: buttonStyleFor(env) },
    impact: (state) => impactOf(path, state),
    save: (state) => write("PUT", `${path}/state`, body(state), etag),
  });
}

/** @param {OpenItem} item */
function readOnlyView({ entry, segments }) {
  const rules = entry.rules.map((rule, n) =>
    h("div", "rule read", h("span", "ordinal", n + 1), h("pre", "", ruleLines(rule, segments).join("\n"))),
  );
  return [
    defaultCard(entry, fullValue(entry.defaultValue)),
    section(
      sectionHead("Rules", ABOUT_RULES),
      rules.length ? rules : empty("config", "No rules", "Every user gets the default."),
    ),
  ];
}
