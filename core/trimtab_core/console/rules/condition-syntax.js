// Rules and segments use different JSON for the same tree of conditions. Each syntax here reads and writes one form.

import { isObject } from "../lib/json.js";

/** @typedef {"scalar" | "list" | "ordered" | "text" | "version" | "duration" | "boolean" | "none"} OperandKind */
/** @typedef {{any: boolean, parts: Json[]}} Group */
/** @typedef {{field: string, op: string, operand: Json, window?: string}} Leaf */
/**
 * `group` and `leaf` return null if the node is of another kind, or has fields that they could not write back.
 * @typedef {object} ConditionSyntax
 * @property {Map<string, {words: string, operand: OperandKind}>} operators
 * @property {number} levels the deepest nesting that the builder offers
 * @property {(node: Json) => Group | null} group
 * @property {(group: Group) => Json} fromGroup
 * @property {(group: Group) => string} partsKey
 * @property {(node: Json) => Leaf | null} leaf
 * @property {(leaf: Leaf) => Json} fromLeaf
 */

/** @type {[inRules: string, inSegments: string, words: string, operand: OperandKind][]} */
const OPERATORS = [
  ["$equals", "eq", "is", "scalar"],
  ["$notEquals", "neq", "is not", "scalar"],
  ["$in", "in", "is one of", "list"],
  ["$notIn", "not_in", "is none of", "list"],
  ["$gt", "gt", "is more than", "ordered"],
  ["$gte", "gte", "is at least", "ordered"],
  ["$lt", "lt", "is less than", "ordered"],
  ["$lte", "lte", "is at most", "ordered"],
  ["$contains", "contains", "contains", "text"],
  ["$notContains", "not_contains", "does not contain", "text"],
  ["$startsWith", "", "starts with", "text"],
  ["$endsWith", "", "ends with", "text"],
  ["$matches", "", "matches the pattern", "text"],
  ["$semverEq", "", "is version", "version"],
  ["$semverGt", "", "is above version", "version"],
  ["$semverGte", "", "is at least version", "version"],
  ["$semverLt", "", "is below version", "version"],
  ["$semverLte", "", "is at most version", "version"],
  ["$within", "within", "is within the last", "duration"],
  ["$notWithin", "not_within", "is not within the last", "duration"],
  ["$exists", "", "exists", "boolean"],
  ["", "exists", "exists", "none"],
  ["", "not_exists", "does not exist", "none"],
];

/** @param {0 | 1} column */
const operatorsBy = (column) =>
  new Map(OPERATORS.filter((row) => row[column]).map((row) => [row[column], { words: row[2], operand: row[3] }]));

/** Whether a node is an object with only these keys. @param {Json} node @param {string[]} keys */
export const hasOnly = (node, ...keys) => isObject(node) && Object.keys(node).every((key) => keys.includes(key));

/** @type {ConditionSyntax} */
export const RULE_SYNTAX = {
  operators: operatorsBy(0),
  levels: 5,
  group(node) {
    const key = ["$and", "$or"].find((name) => hasOnly(node, name) && Array.isArray(node[name]));
    return key ? { any: key === "$or", parts: node[key] } : null;
  },
  fromGroup: (group) => ({ [RULE_SYNTAX.partsKey(group)]: group.parts }),
  partsKey: ({ any }) => (any ? "$or" : "$and"),
  leaf(node) {
    const op = Object.keys(node ?? {}).find((key) => RULE_SYNTAX.operators.has(key));
    if (!op || !hasOnly(node, "field", op) || typeof node.field !== "string") return null;
    return { field: node.field, op, operand: node[op] };
  },
  fromLeaf: ({ field, op, operand }) => ({ field, [op]: operand }),
};

/** @type {ConditionSyntax} */
export const SEGMENT_SYNTAX = {
  operators: operatorsBy(1),
  levels: 5,
  group(node) {
    const fits = hasOnly(node, "operator", "conditions") && ["AND", "OR"].includes(node.operator);
    return fits && Array.isArray(node.conditions) ? { any: node.operator === "OR", parts: node.conditions } : null;
  },
  fromGroup: ({ any, parts }) => ({ operator: any ? "OR" : "AND", conditions: parts }),
  partsKey: () => "conditions",
  leaf(node) {
    const fits = hasOnly(node, "field", "op", "value", "window") && SEGMENT_SYNTAX.operators.has(node.op);
    if (!fits || typeof node.field !== "string") return null;
    return { field: node.field, op: node.op, operand: node.value, window: node.window };
  },
  fromLeaf: ({ field, op, operand, window }) => ({
    field,
    op,
    ...(operand === undefined ? {} : { value: operand }),
    ...(window ? { window } : {}),
  }),
};

/** Parses a rule's segment condition. Returns null for any other node.
 * @param {Json} node @returns {{id: string, negated: boolean} | null} */
export function membership(node) {
  const negated = hasOnly(node, "$not");
  const inner = negated ? node.$not : node;
  return hasOnly(inner, "$segment") && typeof inner.$segment === "string" ? { id: inner.$segment, negated } : null;
}
