// Editors for a rule's outcome: its rollout percentage, and its value or weighted variants.

import { button, iconButton } from "../ui/buttons.js";
import { fill, h, setBarLength } from "../ui/dom.js";
import { choice, input, labelled, onInput } from "../ui/fields.js";
import { bindControl, valueEditor } from "./value-editors.js";
import { DECIMAL, WEIGHT } from "./value-formats.js";

/** @param {Rule} rule @param {string} path */
export function rolloutEditor(rule, path) {
  const name = `${path}.rolloutPercent`;
  const percent = rule.rolloutPercent ?? 100;
  const slider = h("input", { type: "range", min: 0, max: 100, value: Number(percent) || 0 });
  const exact = bindControl(
    (text) => input(name, text, { class: "mono tiny", inputmode: "decimal" }),
    DECIMAL,
    percent,
    set,
  );
  onInput(slider, (text) => {
    exact.value = text;
    exact.dispatchEvent(new Event("input"));
  });
  /** @param {Json} value */
  function set(value) {
    if (value === 100) delete rule.rolloutPercent;
    else rule.rolloutPercent = value;
    slider.value = String(Number(value) || 0);
  }
  const controls = [labelled("Rollout", slider), labelled("Rollout percent", exact), h("span", "muted", "%")];
  return h("div", { class: "field", "data-path": name }, h("div", "rollout", controls));
}

/** @param {Json} one @param {Json} other @returns {Variant[]} */
export const evenSplit = (one, other) => [
  { name: "control", weight: 50, value: one },
  { name: "treatment", weight: 50, value: other },
];

/** @param {Rule} rule @param {string} path @param {ValueType} type @param {Redraw} redraw */
export function servedEditor(rule, path, type, redraw) {
  const { variants } = rule;
  function switchOver() {
    if (variants) {
      rule.value = variants[0].value;
      delete rule.variants;
    } else {
      rule.variants = evenSplit(rule.value, rule.value);
      delete rule.value;
    }
    redraw();
  }
  /** @type {import("../ui/fields.js").Options} */
  const options = [
    ["value", "One value"],
    ["variants", "Variants"],
  ];
  return h(
    "div",
    "served",
    choice("What is served", `${path}.serves`, options, variants ? "variants" : "value", switchOver),
    variants
      ? variantsEditor(variants, `${path}.variants`, type, redraw)
      : valueEditor("Value", type, `${path}.value`, rule.value, (value) => Object.assign(rule, { value })),
  );
}

/** @param {Variant[]} variants @param {string} path @param {ValueType} type @param {Redraw} redraw */
function variantsEditor(variants, path, type, redraw) {
  const [bar, shares] = [h("div", "split"), variants.map(() => h("span", "share"))];
  function showShares() {
    const weights = variants.map(({ weight }) => Number(weight) || 0);
    const total = weights.reduce((sum, weight) => sum + weight, 0) || 1;
    fill(
      bar,
      weights.map((weight) => setBarLength(h("div"), weight / total)),
    );
    for (const [n, share] of shares.entries()) fill(share, `${Math.round((weights[n] / total) * 1000) / 10}%`);
  }
  showShares();

  const rows = variants.map((variant, n) => {
    const here = `${path}[${n}]`;
    const name = input(`${here}.name`, variant.name, { required: true, placeholder: "name" });
    /** @param {string} text */
    const weightBox = (text) => input(`${here}.weight`, text, { class: "mono tiny", inputmode: "numeric" });
    const remove = () => {
      variants.splice(n, 1);
      redraw();
    };
    return h(
      "div",
      { class: "variant", "data-path": here, role: "group", "aria-label": `Variant ${n + 1}` },
      labelled(
        "Name",
        onInput(name, (text) => Object.assign(variant, { name: text })),
      ),
      labelled(
        "Weight",
        bindControl(weightBox, WEIGHT, variant.weight, (weight) => Object.assign(variant, { weight })),
      ),
      shares[n],
      valueEditor("Value", type, `${here}.value`, variant.value, (value) => Object.assign(variant, { value })),
      variants.length > 1 && iconButton("close", "Remove this variant", remove),
    );
  });
  function addVariant() {
    variants.push({ ...variants[variants.length - 1], name: "" });
    redraw(`${path}[${variants.length - 1}].name`);
  }
  return h(
    "div",
    { class: "variants", "data-path": path, oninput: showShares },
    bar,
    h("div", "stack tight", rows),
    h("div", "", button("Add variant", addVariant, { look: "quiet small", icon: "plus" })),
  );
}
