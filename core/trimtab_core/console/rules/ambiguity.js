// An operand such as 2.10 can be a version, a number or text. Each matches different users, so the console asks.

import { InvalidInput, parse } from "../lib/json.js";
import { asStored, isExactNumber, NUMBER } from "../lib/numbers.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";

/** @import { ConditionSyntax, Leaf } from "./condition-syntax.js" */
/** @typedef {{label: string, change: Partial<Leaf>}} Meaning */

const VERSION = /^v?\d+(\.\d+){0,3}$/i;
const VERSION_ATTRIBUTE = /(?<!con)version|(^|[._-])ver$|release$/i;

/** @type {Record<string, string>} */
const VERSION_OPERATORS = {
  $equals: "$semverEq",
  $gt: "$semverGt",
  $gte: "$semverGte",
  $lt: "$semverLt",
  $lte: "$semverLte",
};

/** An operand that cannot be saved until one of its meanings is chosen. */
export class Ambiguous extends InvalidInput {
  /** @param {string} text @param {string} question @param {Meaning[]} meanings */
  constructor(text, question, meanings) {
    super(text, "Choose what this value means.");
    this.question = question;
    this.meanings = meanings;
  }
}

/** Returns the question to ask if the typed operand has several meanings, or null if it has one.
 * @param {ConditionSyntax} syntax @param {Leaf} leaf @param {string} typed */
export function ambiguityOf(syntax, { field, op }, typed) {
  const text = typed.trim();
  const kind = syntax.operators.get(op)?.operand;
  const isNumeric = NUMBER.test(text) && Number.isFinite(Number(text));
  const changes = isNumeric && !isExactNumber(text) && /[.e]/i.test(text);
  const looksLikeVersion = VERSION.test(text) && (VERSION_ATTRIBUTE.test(field) || /\.\d*0$|\..*\.|^v/i.test(text));
  const unclear =
    kind === "ordered" ? looksLikeVersion : changes || (looksLikeVersion && isNumeric && text.includes("."));
  if (!unclear || (kind !== "ordered" && kind !== "scalar")) return null;

  const versionOp = VERSION.test(text) && VERSION_OPERATORS[op];
  /** @type {Meaning[]} */
  const meanings = [];
  if (versionOp) meanings.push({ label: `Version ${text}`, change: { op: versionOp, operand: text } });
  if (kind === "scalar") meanings.push({ label: `Text "${text}"`, change: { operand: text } });
  if (isNumeric) meanings.push({ label: `Number ${asStored(text)}`, change: { operand: parse(text) } });
  return new Ambiguous(typed, question(text, kind === "ordered", Boolean(versionOp), isNumeric), meanings);
}

/** @param {string} text @param {boolean} isOrdered @param {boolean} offersVersion @param {boolean} isNumeric */
function question(text, isOrdered, offersVersion, isNumeric) {
  if (!isOrdered) return `Is ${text} ${offersVersion ? "a version, text" : "text"} or a number?`;
  const asked = isNumeric
    ? `Is ${text} a version or a number? Version 2.10 comes after 2.9, but the number 2.10 is less than 2.9.`
    : `${text} looks like a version, and this operator compares only numbers and times.`;
  const advice = 'Segments cannot compare versions. Use an operator such as "is at least version" in an item\'s rule.';
  return offersVersion ? asked : `${asked} ${advice}`;
}

/** @param {Json} operand @param {(change: Partial<Leaf>) => void} choose */
export const questionAbout = (operand, choose) =>
  operand instanceof Ambiguous && [
    h("p", "", operand.question),
    operand.meanings.length > 0 &&
      h(
        "div",
        "row tight",
        operand.meanings.map(({ label, change }) => button(label, () => choose(change), { look: "small" })),
      ),
  ];
