// Rules can be edited in the builder or as JSON. Both work on the same draft, so switching loses nothing.

import { stringify } from "../lib/json.js";
import { h } from "../ui/dom.js";
import { choice, labelled } from "../ui/fields.js";
import { section, sectionHead } from "../ui/layout.js";
import { toast } from "../ui/toasts.js";
import { jsonArea } from "./value-editors.js";

/** Returns a function that draws the section, and remembers the chosen view between redraws.
 * @param {string} title @param {(rules: Json) => unknown} buildable whether the builder can show these rules */
export function builderOrJson(title, buildable) {
  let view = "builder";
  /** @param {{rules: Json}} draft @param {string} about @param {() => Child} builder @param {Redraw} redraw */
  return (draft, about, builder, redraw) => {
    if (!buildable(draft.rules)) view = "json";
    /** @param {string} chosen */
    function choose(chosen) {
      if (isFinished(draft.rules) && buildable(draft.rules)) view = chosen;
      else if (view === "json") toast("Fix the JSON first.", "warn");
      else toast("Fill in or remove the unfinished fields first.", "warn");
      redraw();
    }
    const switcher = choice(
      "View",
      "view",
      [
        ["builder", "Builder"],
        ["json", "JSON"],
      ],
      view,
      choose,
    );
    const json = () => jsonArea("rules", draft.rules, (rules) => Object.assign(draft, { rules }));
    return section(
      sectionHead(title, about, switcher),
      view === "json"
        ? h("div", { class: "field", "data-path": "rules" }, labelled(`${title} as JSON`, json()))
        : builder(),
    );
  };
}

/** @param {Json} rules */
function isFinished(rules) {
  try {
    return Boolean(stringify(rules));
  } catch {
    return false;
  }
}
