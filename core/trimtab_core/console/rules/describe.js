// Describes rules and segments as text, for diffs and read-only views. The text includes every field.

import { pretty, stringify } from "../lib/json.js";
import { hasOnly, membership, RULE_SYNTAX, SEGMENT_SYNTAX } from "./condition-syntax.js";

/** @import { ConditionSyntax } from "./condition-syntax.js" */

// A longer list gets a line for each entry, so that a diff shows the one that changed.
const ENTRIES_ON_A_LINE = 12;

/** @param {Json} operand */
function describeOperand(operand) {
  if (!Array.isArray(operand) || !operand.length) return stringify(operand);
  return operand.length > ENTRIES_ON_A_LINE ? pretty(operand) : operand.map((entry) => stringify(entry)).join(", ");
}

/** @param {ConditionSyntax} syntax @param {Json} node @param {Segment[]} segments @param {boolean} [nested]
 * @returns {string} */
export function describeCondition(syntax, node, segments, nested = false) {
  const [group, leaf, member] = [syntax.group(node), syntax.leaf(node), membership(node)];
  if (group) {
    const parts = group.parts.map((part) => describeCondition(syntax, part, segments, true));
    if (parts.length < 2) return parts[0] ?? (group.any ? "never" : "always");
    const word = group.any ? "or" : "and";
    return nested ? `(${parts.join(` ${word} `)})` : parts.join(`\n${word} `);
  }
  if (leaf) {
    const operand = leaf.operand !== undefined && describeOperand(leaf.operand);
    const words = [leaf.field, leaf.window && `over ${leaf.window}`, syntax.operators.get(leaf.op)?.words, operand];
    return words.filter(Boolean).join(" ");
  }
  if (member) {
    const name = segments.find(({ id }) => id === member.id)?.name ?? member.id;
    return `the user is ${member.negated ? "not " : ""}in ${name}`;
  }
  return hasOnly(node, "$not") && node.$not
    ? `not (${describeCondition(syntax, node.$not, segments)})`
    : stringify(node);
}

/** @param {string} text @param {string} [indent] */
const lines = (text, indent = "") => text.split("\n").map((line) => indent + line);

/** @param {Rule} rule @param {Segment[]} segments */
export function ruleLines(rule, segments) {
  const { if: condition, rolloutPercent, value, variants, ...rest } = rule;
  const share = rolloutPercent == null ? "" : `to ${rolloutPercent}% of them, `;
  const served = variants
    ? variants.map((each) => `variant ${each.name}, weight ${each.weight}: ${pretty(each.value)}`)
    : [pretty(value)];
  return [
    ...lines(condition ? `If ${describeCondition(RULE_SYNTAX, condition, segments)}` : "For all users"),
    ...served.flatMap((text) => lines(`${share}serve ${text}`, "  ")),
    ...Object.entries(rest).map(([name, text]) => `  ${name}: ${stringify(text)}`),
  ];
}

/** @param {State} state @param {Segment[]} segments */
export const stateLines = (state, segments) => [
  ...(state.halted ? ["Halted"] : []),
  ...(state.archived ? ["Archived"] : []),
  ...state.rules.flatMap((rule) => ruleLines(rule, segments)),
  ...lines(state.served ? `By default serve ${pretty(state.defaultValue)}` : "Not served here"),
];

/** @param {SegmentFields} segment */
export const segmentLines = ({ name, description, source, rules }) => [
  `Name: ${name}`,
  ...lines(`Description: ${description}`),
  `Source: ${source}`,
  ...lines(`Members if ${describeCondition(SEGMENT_SYNTAX, rules, [])}`),
];
