// An item's rules as cards, in the order in which they are checked.

import { button, iconButton } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { field, input, labelled, onInput } from "../ui/fields.js";
import { blankComparison } from "./comparison.js";
import { hasOnly, RULE_SYNTAX } from "./condition-syntax.js";
import { asJson, conditionEditor, suggestionList } from "./condition-tree.js";
import { evenSplit, rolloutEditor, servedEditor } from "./outcome.js";
import { canShow } from "./value-editors.js";
import { DECIMAL, LINE, WEIGHT } from "./value-formats.js";

/** @import { BuilderOptions } from "./condition-tree.js" */

const ATTRIBUTES = ["id", "plan", "country", "platform", "app_version", "os_version", "locale"];
const TEXTS = /** @type {const} */ (["description", "bucketBy", "salt", "reason"]);

/** @param {State} state @param {ValueType} type @param {Segment[]} segments @param {Redraw} redraw */
export function ruleList(state, type, segments, redraw) {
  const { rules } = state;
  const suggestions = suggestionList(ATTRIBUTES);
  const options = { syntax: RULE_SYNTAX, segments, suggestions: suggestions.id, redraw };

  /** @param {string} label @param {(value: Json) => Rule} make @param {string} focus */
  function adder(label, make, focus) {
    const press = () => {
      rules.push(make(type === "boolean" ? !state.defaultValue : state.defaultValue));
      redraw(`rules[${rules.length - 1}].${focus}`);
    };
    return button(label, press, { icon: "plus" });
  }
  return [
    rules.map((_, n) => ruleCard(rules, n, type, options)),
    h(
      "div",
      rules.length ? "row" : "empty",
      !rules.length && h("p", "muted", "No rules yet, so every user gets the default."),
      h(
        "div",
        "row",
        adder("Add rule", (value) => ({ if: blankComparison(RULE_SYNTAX), value }), "if.field"),
        adder("Add rollout", (value) => ({ rolloutPercent: 10, value }), "rolloutPercent"),
        adder("Add experiment", (value) => ({ variants: evenSplit(state.defaultValue, value) }), "variants[0].name"),
      ),
    ),
    suggestions,
  ];
}

/** Whether a card's controls can show every part of a rule. @param {Json} rule */
function showable(rule) {
  /** @param {Json} each */
  const isVariant = (each) =>
    hasOnly(each, "name", "weight", "value") && LINE.fits(each.name) && canShow(WEIGHT, each.weight) && "value" in each;
  return (
    hasOnly(rule, "if", "rolloutPercent", "value", "variants", ...TEXTS) &&
    TEXTS.every((name) => LINE.fits(rule[name] ?? "")) &&
    canShow(DECIMAL, rule.rolloutPercent ?? 100) &&
    ("value" in rule
      ? !rule.variants
      : Array.isArray(rule.variants) && rule.variants[0] && rule.variants.every(isVariant))
  );
}

/** @param {Rule[]} rules @param {number} n @param {ValueType} type @param {BuilderOptions} options */
function ruleCard(rules, n, type, options) {
  const [rule, path] = [rules[n], `rules[${n}]`];
  /** @param {"up" | "down"} way @param {number} to */
  function mover(way, to) {
    const move = () => {
      rules.splice(to, 0, ...rules.splice(n, 1));
      options.redraw(`rules[${to}].${to === 0 ? "down" : to === rules.length - 1 ? "up" : way}`);
    };
    return to in rules && iconButton(way, `Move ${way}`, move, `${path}.${way}`);
  }
  const remove = () => {
    rules.splice(n, 1);
    options.redraw();
  };
  const fits = showable(rule);
  return h(
    "div",
    { class: "rule", role: "group", "aria-label": `Rule ${n + 1}`, "data-path": path },
    h(
      "div",
      "rule-head",
      h("span", "ordinal", n + 1),
      fits ? labelled("Description", optionalText(rule, "description", path, "Describe this rule")) : h("span", "grow"),
      mover("up", n - 1),
      mover("down", n + 1),
      iconButton("trash", "Remove this rule", remove),
    ),
    fits
      ? ruleBody(rule, path, type, options)
      : h(
          "div",
          "rule-json",
          asJson("Rule as JSON", path, rule, (changed) => rules.splice(n, 1, changed)),
        ),
  );
}

/** @param {Rule} rule @param {string} path @param {ValueType} type @param {BuilderOptions} options */
function ruleBody(rule, path, type, options) {
  /** @param {Json} condition */
  function setCondition(condition) {
    if (condition === undefined) delete rule.if;
    else rule.if = condition;
  }
  const advanced = h(
    "details",
    { class: "collapsible", open: Boolean(rule.bucketBy || rule.salt || rule.reason) },
    h("summary", "muted", "Bucketing and reason"),
    h(
      "div",
      "columns",
      field("Bucket by", optionalText(rule, "bucketBy", path, "id")),
      field("Salt", optionalText(rule, "salt", path, "The item's key")),
      field("Reason", optionalText(rule, "reason", path, "Reported to apps")),
    ),
  );
  return h(
    "div",
    "rule-body",
    [h("span", "step", "For"), conditionEditor(rule.if, `${path}.if`, setCondition, options)],
    [h("span", "step", "Roll out to"), rolloutEditor(rule, path)],
    [h("span", "step", "Serve"), servedEditor(rule, path, type, options.redraw)],
    advanced,
  );
}

/** @param {Rule} rule @param {typeof TEXTS[number]} name @param {string} path @param {string} placeholder */
const optionalText = (rule, name, path, placeholder) =>
  onInput(input(`${path}.${name}`, rule[name] ?? "", { placeholder }), (text) => {
    if (text) rule[name] = text;
    else delete rule[name];
  });
