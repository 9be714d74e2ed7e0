// One comparison in a tree of conditions: attribute, operator, operand.

import { Typo } from "../lib/json.js";
import { h } from "../ui/dom.js";
import { input, labelled, onInput, select } from "../ui/fields.js";
import { SEGMENTS } from "./dialects.js";
import { LINE, LIST, SCALAR, typeWord } from "./notations.js";
import { booleanChoice, bound, canShow, readAs } from "./values.js";

/** @import { Dialect, Leaf, OperandKind } from "./dialects.js" */
/** @import { Kit } from "./tree.js" */
/** @import { Setter } from "./values.js" */

/** @type {Partial<Record<OperandKind, [import("./notations.js").Notation, example: string]>>} */
const TYPED = {
  scalar: [SCALAR, "pro"],
  list: [LIST, "DE, AT, CH"],
  ordered: [SCALAR, "10 or 2027-01-31"],
  text: [LINE, "text"],
  version: [LINE, "2.4.0"],
  duration: [LINE, "7d"],
};

/** @param {Dialect} dialect @param {string} op */
const kindOf = (dialect, op) => dialect.operators.get(op)?.operand ?? "none";

/** @param {Dialect} dialect */
export function blankComparison(dialect) {
  const [op] = dialect.operators.keys();
  return dialect.fromLeaf({ field: "", op, operand: readAs(SCALAR, "") });
}

/** Whether the controls can hold all of a leaf. @param {Dialect} dialect @param {Leaf} leaf */
export function showable(dialect, { field, op, operand, window }) {
  const kind = kindOf(dialect, op);
  const typed = TYPED[kind];
  if (!LINE.fits(field) || !LINE.fits(window ?? "")) return false;
  return typed ? canShow(typed[0], operand) : typeof operand === (kind === "boolean" ? "boolean" : "undefined");
}

/** What was typed for one operator, read as the next one's operand.
 * @param {OperandKind} from @param {OperandKind} to @param {Json} operand */
function carriedOver(from, to, operand) {
  const [old, next] = [TYPED[from], TYPED[to]];
  if (!next) return to === "boolean" ? true : undefined;
  if (next[0].fits(operand)) return operand;
  return readAs(next[0], operand instanceof Typo ? operand.text : (old?.[0].write(operand) ?? ""));
}

/** @param {Leaf} leaf @param {string} path @param {Setter} set @param {Kit} kit */
export function comparison(leaf, path, set, { dialect, suggestions, redraw }) {
  /** @param {Partial<Leaf>} change */
  const update = (change) => set(dialect.fromLeaf(Object.assign(leaf, change)));
  const kind = kindOf(dialect, leaf.op);

  const window = input(`${path}.window`, leaf.window, { class: "mono window", placeholder: "ever, or 30d" });
  const hasWindow = () => dialect === SEGMENTS && /^events\..+\.count$/.test(leaf.field);
  window.hidden = !hasWindow() && !leaf.window;
  onInput(window, (text) => update({ window: text }));

  const props = { class: "mono", list: suggestions, placeholder: "attribute", required: true };
  const attribute = onInput(input(`${path}.field`, leaf.field, props), (field) => {
    update({ field });
    window.hidden = !hasWindow() && !leaf.window;
  });
  const operator = select(
    `${path}.op`,
    [...dialect.operators].map(([op, { words }]) => [op, words]),
    leaf.op,
  );
  onInput(operator, (op) => {
    update({ op, operand: carriedOver(kind, kindOf(dialect, op), leaf.operand) });
    redraw();
  });
  return [
    labelled("Attribute", attribute),
    labelled("Counted over", window),
    labelled("Operator", operator),
    operandEditor(kind, `${path}.value`, leaf.operand, (operand) => update({ operand })),
  ];
}

/** @param {OperandKind} kind @param {string} name @param {Json} operand @param {Setter} set */
function operandEditor(kind, name, operand, set) {
  if (kind === "boolean") return booleanChoice("Compared with", name, operand, set);
  const [notation, placeholder] = TYPED[kind] ?? [];
  if (!notation) return null;
  const type = h("span", { class: "type", hidden: notation === LINE }, typeWord(operand));
  const control = bound(
    (text) => input(name, text, { class: "mono", placeholder }),
    notation,
    operand,
    (value) => {
      type.textContent = typeWord(value);
      set(value);
    },
  );
  return h("div", "operand", labelled("Compared with", control), type);
}
