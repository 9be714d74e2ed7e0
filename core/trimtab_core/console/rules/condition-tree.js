// The builder for a tree of conditions. A node for which it has no controls is edited as inline JSON.

import { Typo } from "../lib/json.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, newId } from "../ui/dom.js";
import { labelled, onInput, select } from "../ui/fields.js";
import { blankComparison, comparison, showable } from "./comparison.js";
import { membership, RULES } from "./condition-syntax.js";
import { jsonArea } from "./value-editors.js";

/** @import { Dialect, Group } from "./condition-syntax.js" */
/** @import { Setter } from "./value-editors.js" */
/** `suggestions` is the id of the datalist that suggests attributes.
 * @typedef {{dialect: Dialect, segments: Segment[], suggestions: string, redraw: Redraw}} Kit */

/** @param {string[]} attributes */
export const suggestionList = (attributes) =>
  h(
    "datalist",
    { id: newId() },
    attributes.map((value) => h("option", { value })),
  );

/** Edits a rule's `if`, which may be absent or a single condition. @param {Json} node @param {string} path @param {Setter} set @param {Kit} kit */
export function conditionEditor(node, path, set, kit) {
  const found = RULES.group(node);
  const group = found ?? { any: false, parts: node == null ? [] : [node] };
  const groupOfOne = found?.parts.length === 1;
  /** @param {Group} changed */
  const isBare = ({ parts }) => parts.length <= 1 && !(groupOfOne && parts.length === 1);
  /** @param {Group} changed @param {number} n */
  const pathOf = (changed, n) => (isBare(changed) ? path : `${path}.${RULES.partsKey(changed)}[${n}]`);
  return groupRows(
    group,
    pathOf,
    (changed) => set(isBare(changed) ? changed.parts[0] : RULES.fromGroup(changed)),
    kit,
    1,
  );
}

/** @param {Group} group @param {string} path @param {Setter} set @param {Kit} kit @param {number} [level] */
export function groupEditor(group, path, set, kit, level = 1) {
  /** @param {Group} changed @param {number} n */
  const pathOf = (changed, n) => `${path}.${kit.dialect.partsKey(changed)}[${n}]`;
  return groupRows(group, pathOf, (changed) => set(kit.dialect.fromGroup(changed)), kit, level);
}

/** @param {Group} original @param {(group: Group, n: number) => string} pathOf @param {(group: Group) => void} commit
 * @param {Kit} kit @param {number} level @returns {HTMLElement} */
function groupRows(original, pathOf, commit, kit, level) {
  const { dialect, segments, redraw } = kit;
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
    const controls = partEditor(part, pathOf(group, n), (node) => splice(n, node), kit, level);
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
  const nested = () => dialect.fromGroup({ any: !group.any, parts: [blankComparison(dialect)] });
  return h(
    "div",
    level > 1 ? "group nested" : "group",
    (rows.length > 1 || level > 1) && labelled("How the conditions combine", joiner),
    rows.length ? rows : h("p", "unconditional", group.any ? "Nobody" : "All users"),
    h(
      "div",
      "row tight",
      adder("Add condition", () => blankComparison(dialect)),
      segments.length > 0 && adder("Add segment", () => ({ $segment: (segments.find(isOwn) ?? segments[0]).id })),
      rows.length > 0 && level < dialect.levels && adder("Add group", nested),
    ),
  );
}

/** @param {Segment} segment */
const isOwn = (segment) => !segment.is_system;

/** @param {Json} node @param {string} path @param {Setter} set @param {Kit} kit @param {number} level */
function partEditor(node, path, set, kit, level) {
  const { dialect, segments } = kit;
  const [group, leaf, member] = [dialect.group(node), dialect.leaf(node), membership(node)];
  if (group) return groupEditor(group, path, set, kit, level + 1);
  if (leaf && showable(dialect, leaf)) return comparison(leaf, path, set, kit);
  if (member && segments.some(({ id }) => id === member.id)) return membershipEditor(member, path, set, segments);
  return asJson("Condition as JSON", path, node, set);
}

/** @param {string} label @param {string} path @param {Json} node @param {Setter} set */
export const asJson = (label, path, node, set) =>
  h(
    "div",
    "field grow",
    labelled(label, jsonArea(path, node, set)),
    !(node instanceof Typo) && h("p", "hint", "The builder has no controls for this part. You can edit it as JSON."),
  );

/** @param {{id: string, negated: boolean}} member @param {string} path @param {Setter} set @param {Segment[]} segments */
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
