// The builder for a tree of conditions. A node for which it has no controls is edited as inline JSON.

import { InvalidInput } from "../lib/json.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, newId } from "../ui/dom.js";
import { labelled, onInput, select } from "../ui/fields.js";
import { blankComparison, comparison, showable } from "./comparison.js";
import { membership, RULE_SYNTAX } from "./condition-syntax.js";
import { jsonArea } from "./value-editors.js";

/** @import { ConditionSyntax, Group } from "./condition-syntax.js" */
/** @import { Setter } from "./value-editors.js" */
/** `suggestions` is the id of the datalist that suggests attributes.
 * @typedef {{syntax: ConditionSyntax, segments: Segment[], suggestions: string, redraw: Redraw}} BuilderOptions */

/** @param {string[]} attributes */
export const suggestionList = (attributes) =>
  h(
    "datalist",
    { id: newId() },
    attributes.map((value) => h("option", { value })),
  );

/** Edits a rule's `if`, which may be absent or a single condition.
 * @param {Json} node @param {string} path @param {Setter} set @param {BuilderOptions} options */
export function conditionEditor(node, path, set, options) {
  const found = RULE_SYNTAX.group(node);
  const group = found ?? { any: false, parts: node == null ? [] : [node] };
  const groupOfOne = found?.parts.length === 1;
  /** @param {Group} changed */
  const isBare = ({ parts }) => parts.length <= 1 && !(groupOfOne && parts.length === 1);
  /** @param {Group} changed @param {number} n */
  const pathOf = (changed, n) => (isBare(changed) ? path : `${path}.${RULE_SYNTAX.partsKey(changed)}[${n}]`);
  return groupRows(
    group,
    pathOf,
    (changed) => set(isBare(changed) ? changed.parts[0] : RULE_SYNTAX.fromGroup(changed)),
    options,
    1,
  );
}

/** @param {Group} group @param {string} path @param {Setter} set @param {BuilderOptions} options
 * @param {number} [level] */
export function groupEditor(group, path, set, options, level = 1) {
  /** @param {Group} changed @param {number} n */
  const pathOf = (changed, n) => `${path}.${options.syntax.partsKey(changed)}[${n}]`;
  return groupRows(group, pathOf, (changed) => set(options.syntax.fromGroup(changed)), options, level);
}

/** @param {Group} original @param {(group: Group, n: number) => string} pathOf @param {(group: Group) => void} commit
 * @param {BuilderOptions} options @param {number} level @returns {HTMLElement} */
function groupRows(original, pathOf, commit, options, level) {
  const { syntax, segments, redraw } = options;
  const group = { any: original.any, parts: [...original.parts] };

  /** @param {number} n @param {Json[]} replacement */
  function splice(n, ...replacement) {
    group.parts.splice(n, 1, ...replacement);
    commit(group);
  }
  /** @param {string} label @param {() => Json} make */
  function adder(label, make) {
    const press = () => {
      splice(group.parts.length, make());
      redraw(`${pathOf(group, group.parts.length - 1)}.field`);
    };
    return button(label, press, { look: "quiet small", icon: "plus" });
  }
  const rows = group.parts.map((part, n) => {
    const remove = iconButton("close", "Remove this condition", () => {
      splice(n);
      redraw();
    });
    const controls = partEditor(part, pathOf(group, n), (node) => splice(n, node), options, level);
    return h("div", { class: "condition", "data-path": pathOf(group, n) }, h("div", "parts", controls), remove);
  });
  const joiner = select(
    "",
    [
      ["all", "All of these are true"],
      ["any", "Any of these is true"],
    ],
    group.any ? "any" : "all",
  );
  onInput(joiner, (chosen) => {
    commit({ ...group, any: chosen === "any" });
    redraw();
  });
  const nested = () => syntax.fromGroup({ any: !group.any, parts: [blankComparison(syntax)] });
  return h(
    "div",
    level > 1 ? "group nested" : "group",
    (rows.length > 1 || level > 1) && labelled("How the conditions combine", joiner),
    rows.length ? rows : h("p", "unconditional", group.any ? "Nobody" : "All users"),
    h(
      "div",
      "row tight",
      adder("Add condition", () => blankComparison(syntax)),
      segments.length > 0 && adder("Add segment", () => ({ $segment: (segments.find(isCustom) ?? segments[0]).id })),
      rows.length > 0 && level < syntax.levels && adder("Add group", nested),
    ),
  );
}

/** @param {Segment} segment */
const isCustom = (segment) => !segment.is_system;

/** @param {Json} node @param {string} path @param {Setter} set @param {BuilderOptions} options @param {number} level */
function partEditor(node, path, set, options, level) {
  const { syntax, segments } = options;
  const [group, leaf, member] = [syntax.group(node), syntax.leaf(node), membership(node)];
  if (group) return groupEditor(group, path, set, options, level + 1);
  if (leaf && showable(syntax, leaf)) return comparison(leaf, path, set, options);
  if (member && segments.some(({ id }) => id === member.id)) return membershipEditor(member, path, set, segments);
  return asJson("Condition as JSON", path, node, set);
}

/** @param {string} label @param {string} path @param {Json} node @param {Setter} set */
export const asJson = (label, path, node, set) =>
  h(
    "div",
    "field grow",
    labelled(label, jsonArea(path, node, set)),
    !(node instanceof InvalidInput) &&
      h("p", "hint", "The builder has no controls for this part. You can edit it as JSON."),
  );

/** @param {{id: string, negated: boolean}} member @param {string} path @param {Setter} set
 * @param {Segment[]} segments */
function membershipEditor({ id, negated }, path, set, segments) {
  const sense = select(
    `${path}.op`,
    [
      ["in", "The user is in"],
      ["out", "The user is not in"],
    ],
    negated ? "out" : "in",
  );
  const segment = select(
    `${path}.field`,
    segments.map((each) => [each.id, each.name]),
    id,
  );
  const update = () => set(sense.value === "in" ? { $segment: segment.value } : { $not: { $segment: segment.value } });
  return [labelled("In or out", onInput(sense, update)), labelled("Segment", onInput(segment, update))];
}
