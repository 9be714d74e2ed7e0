// One comparison in a tree of conditions: attribute, operator, operand.

import { NUMBER } from "../lib/numbers.js";
import { fill, h } from "../ui/dom.js";
import { input, labelled, onInput, select } from "../ui/fields.js";
import { toast } from "../ui/toasts.js";
import { ambiguityOf, questionAbout } from "./ambiguity.js";
import { SEGMENT_SYNTAX } from "./condition-syntax.js";
import { listField, withoutDuplicates } from "./list-field.js";
import { bindControl, booleanChoice, canShow, readAs } from "./value-editors.js";
import { DECIMAL, LINE, LIST, SCALAR, typeName } from "./value-formats.js";

/** @import { ConditionSyntax, Leaf, OperandKind } from "./condition-syntax.js" */
/** @import { ValueFormat } from "./value-formats.js" */
/** @import { BuilderOptions } from "./condition-tree.js" */
/** @import { Setter } from "./value-editors.js" */

/** @type {Partial<Record<OperandKind, [ValueFormat, example: string]>>} */
const TYPED = {
  scalar: [SCALAR, "pro"],
  list: [LIST, "DE, AT, CH"],
  ordered: [SCALAR, "10 or 2027-01-31"],
  text: [LINE, "text"],
  version: [LINE, "2.4.0"],
  duration: [LINE, "7d"],
};

/** @type {Record<string, string>} */
const LIST_OPERATORS = { $equals: "$in", $notEquals: "$notIn", eq: "in", neq: "not_in" };

/** @param {ConditionSyntax} syntax @param {string} op */
const kindOf = (syntax, op) => syntax.operators.get(op)?.operand ?? "none";

/** @param {ConditionSyntax} syntax */
export function blankComparison(syntax) {
  const [op] = syntax.operators.keys();
  return syntax.fromLeaf({ field: "", op, operand: readAs(SCALAR, "") });
}

/** Whether the controls can show every part of a leaf. @param {ConditionSyntax} syntax @param {Leaf} leaf */
export function showable(syntax, { field, op, operand, window }) {
  const kind = kindOf(syntax, op);
  const typed = TYPED[kind];
  if (!LINE.fits(field) || !LINE.fits(window ?? "")) return false;
  return typed ? canShow(typed[0], operand) : typeof operand === (kind === "boolean" ? "boolean" : "undefined");
}

/** Wraps a value format, so that text with several meanings is read as an `Ambiguous` operand.
 * @param {ConditionSyntax} syntax @param {Leaf} leaf @param {ValueFormat} format @returns {ValueFormat} */
const withAmbiguityCheck = (syntax, leaf, format) => ({
  ...format,
  read(text) {
    const isOrdered = kindOf(syntax, leaf.op) === "ordered";
    return ambiguityOf(syntax, leaf, text) ?? (isOrdered && NUMBER.test(text.trim()) ? DECIMAL : format).read(text);
  },
});

/** Converts the field's content to an operand for the newly chosen operator.
 * @param {ConditionSyntax} syntax @param {Leaf} leaf @param {string} op @param {string} typed */
function convertOperand(syntax, leaf, op, typed) {
  const [from, to, { operand }] = [kindOf(syntax, leaf.op), kindOf(syntax, op), leaf];
  const [next] = TYPED[to] ?? [];
  if (!next) return to === "boolean" ? true : undefined;
  if (next.fits(operand) && (from === to || to !== "ordered")) return operand;
  if (to === "list") return readAs(withoutDuplicates(LIST), typed);
  const text = from === "list" && Array.isArray(operand) ? LIST.write(operand) : typed;
  return readAs(
    withAmbiguityCheck(syntax, { ...leaf, op }, next),
    to === "ordered" && typeof operand === "string" ? operand : text,
  );
}

/** @param {Leaf} leaf @param {string} path @param {Setter} set @param {BuilderOptions} options */
export function comparison(leaf, path, set, options) {
  const { syntax, suggestions, redraw } = options;
  /** @param {Partial<Leaf>} change */
  const update = (change) => set(syntax.fromLeaf(Object.assign(leaf, change)));
  const operand = operandEditor(leaf, `${path}.value`, update, options);

  const window = input(`${path}.window`, leaf.window, { class: "mono window", placeholder: "ever, or 30d" });
  const hasWindow = () => syntax === SEGMENT_SYNTAX && /^events\..+\.count$/.test(leaf.field);
  window.hidden = !hasWindow() && !leaf.window;
  onInput(window, (text) => update({ window: text }));

  const props = { class: "mono", list: suggestions, placeholder: "attribute", required: true };
  const attribute = onInput(input(`${path}.field`, leaf.field, props), (field) => {
    update({ field });
    window.hidden = !hasWindow() && !leaf.window;
    // Whether an operand is ambiguous depends on the attribute's name, so read the typed operand again.
    const { control } = operand;
    if (control && control.value !== control.defaultValue) control.dispatchEvent(new Event("input"));
  });
  const operator = select(
    `${path}.op`,
    [...syntax.operators].map(([op, { words }]) => [op, words]),
    leaf.op,
  );
  onInput(operator, (op) => {
    update({ op, operand: convertOperand(syntax, leaf, op, operand.control?.value ?? "") });
    redraw();
  });
  return [
    labelled("Attribute", attribute),
    labelled("Counted over", window),
    labelled("Operator", operator),
    operand.view,
  ];
}

/** @param {Leaf} leaf @param {string} name @param {(change: Partial<Leaf>) => void} update
 * @param {BuilderOptions} options
 * @returns {{view: Child, control?: HTMLInputElement | HTMLTextAreaElement}} */
function operandEditor(leaf, name, update, { syntax, redraw }) {
  const kind = kindOf(syntax, leaf.op);
  /** @type {Setter} */
  const set = (operand) => update({ operand });
  if (kind === "boolean") return { view: booleanChoice("Compared with", name, leaf.operand, set) };
  const [format, placeholder = ""] = TYPED[kind] ?? [];
  if (!format) return { view: null };
  if (kind === "list") {
    const { area, count } = listField(name, placeholder, LIST, leaf.operand, set);
    return { view: h("div", "operand", labelled("Compared with", area), count), control: area };
  }

  /** @param {Partial<Leaf>} change */
  function choose(change) {
    update(change);
    redraw(name);
  }
  const type = h("span", { class: "type", hidden: format === LINE }, typeName(leaf.operand));
  const question = h("div", { class: "question", role: "status" }, questionAbout(leaf.operand, choose));
  const control = bindControl(
    (text) => input(name, text, { class: "mono", placeholder }),
    withAmbiguityCheck(syntax, leaf, format),
    leaf.operand,
    (value) => {
      fill(type, typeName(value));
      fill(question, questionAbout(value, choose));
      set(value);
    },
  );
  // A single-line field would join pasted lines or cells into one value that matches nobody.
  control.addEventListener("paste", (event) => {
    const pasted = event.clipboardData?.getData("text/plain") ?? "";
    if (!/[\t\r\n]/.test(pasted.trim())) return;
    event.preventDefault();
    const op = LIST_OPERATORS[leaf.op];
    if (op) choose({ op, operand: readAs(withoutDuplicates(LIST), pasted) });
    else toast('Nothing was pasted, because this operator takes one value. For a list, choose "is one of".', "warn");
  });
  return { view: [h("div", "operand", labelled("Compared with", control), type), question], control };
}
