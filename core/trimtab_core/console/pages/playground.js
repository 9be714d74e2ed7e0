// The Playground page: evaluates every item for one user, and explains each result.

import { hasStatus, post } from "../lib/api.js";
import { envPath } from "../lib/api-paths.js";
import { truncate } from "../lib/format.js";
import { InvalidInput, stringify } from "../lib/json.js";
import { itemHref, setPageQuery } from "../lib/page-url.js";
import { debounced } from "../lib/timers.js";
import { getUser } from "../lib/users.js";
import { readAs } from "../rules/value-editors.js";
import { ATTRIBUTES } from "../rules/value-formats.js";
import { button } from "../ui/buttons.js";
import { fill, h } from "../ui/dom.js";
import { field, input, searchBox, textarea } from "../ui/fields.js";
import { checkFields } from "../ui/forms.js";
import { icon } from "../ui/icons.js";
import { chip, fullValue, muted } from "../ui/inline-elements.js";
import { collapsible, empty, loader, notice, pageHead } from "../ui/layout.js";
import { listOf, matcher, showInParts } from "../ui/lists.js";
import { toast } from "../ui/toasts.js";

/** @type {Page} */
export async function playgroundPage(ctx) {
  const { env, query, signal } = ctx;
  const id = input("id", query.get("id") ?? "", { class: "mono", placeholder: "user-1" });
  const attributes = textarea("attributes", query.get("attributes") ?? "", {
    class: "mono code tall",
    placeholder: "plan = pro\ncountry = DE\napp_version = 2.4.0",
  });
  let [context, search] = [{}, ""];
  let showFound = () => {};
  const readAsLine = h("p", "hint");

  /** Reads the evaluation context from the fields. Returns false if they are invalid. */
  function read() {
    const typed = readAs(ATTRIBUTES, attributes.value);
    attributes.setCustomValidity(typed instanceof InvalidInput ? typed.problem : "");
    if (!checkFields(panel, true)) return false;
    context = id.value ? { ...typed, id: id.value } : typed;
    fill(readAsLine, Object.keys(context).length > 0 && ["Read as ", h("code", "", truncate(stringify(context), 500))]);
    return true;
  }
  const evaluateSoon = debounced(300, () => {
    if (signal.aborted || !read()) return;
    setPageQuery({ id: id.value, attributes: attributes.value });
    results.reload();
  });
  async function fillFromProfile() {
    try {
      if (!id.value) return toast("Type a user's id first.", "warn");
      attributes.value = ATTRIBUTES.write((await getUser(env, id.value)).data.properties);
      evaluateSoon();
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
      toast(`${env.name} has no profile for ${id.value}. Type the attributes instead.`, "warn");
    }
  }
  const panel = h(
    "div",
    { class: "card stack", oninput: evaluateSoon },
    field("User id", id, "Rollouts, variants and profile segments depend on this id."),
    field(
      "Attributes",
      attributes,
      "The attributes that the app sends. Enter one name = value per line, or a JSON object.",
    ),
    readAsLine,
    button("Fill from the stored profile", fillFromProfile),
  );

  read();
  const results = loader(async () => {
    /** @type {[string, Evaluation][]} */
    const evaluations = Object.entries((await post(envPath(env, "evaluate"), { context })).data);
    const list = h("div", "stack");
    showFound = () => {
      const matches = matcher(search);
      const found = evaluations.filter(([key]) => matches(key));
      const container = listOf("collapsible-list", (/** @type {[string, Evaluation]} */ row) =>
        evaluationRow(ctx, ...row),
      );
      const advice = evaluations.length ? "Try fewer words." : "Flags and configs appear here after you create them.";
      fill(list, found.length ? showInParts(found, container) : empty("search", "No item to show", advice));
    };
    showFound();
    return list;
  });
  const searching = searchBox("Search keys", "", (text) => {
    search = text;
    showFound();
  });
  return [
    pageHead({
      title: "Playground",
      about: `See which values a user would get in ${env.name}, and why. Nothing is saved.`,
    }),
    h("div", "beside", panel, h("div", "stack", searching, results.element)),
  ];
}

/** @param {Evaluation} evaluation */
function describeReason({ reason, variant, rules }) {
  const matched = rules.find((step) => step.matched);
  if (!matched) return reason === "no_rule" ? "Default" : `The item is ${reason}`;
  return `Rule ${matched.index + 1} · ${variant === undefined ? reason : `variant ${variant}`}`;
}

/** @param {PageContext} ctx @param {string} key @param {Evaluation} evaluation */
function evaluationRow(ctx, key, evaluation) {
  const { kind, value, rules, notes = [] } = evaluation;
  const summary = h(
    "span",
    "evaluation",
    h("code", "key cut", key),
    h("span", "cut", chip(value)),
    h("span", "muted cut", notes.length > 0 && "Has a note · ", describeReason(evaluation)),
  );
  /** @param {Evaluation["rules"][number]} step */
  const stepRow = ({ index, matched, why }) =>
    h(
      "li",
      matched ? "why matched" : "why",
      icon(matched ? "check" : "close"),
      h("span", "", h("strong", "", `Rule ${index + 1}: `), why),
    );
  return collapsible(summary, () => [
    rules.length ? h("ol", "stack tight", rules.map(stepRow)) : muted("This item has no rules."),
    ...notes.map((note) => notice("warn", h("p", "", note))),
    stringify(value).length > 24 && fullValue(value),
    h("p", "", h("a", { href: itemHref(ctx, { kind, key }) }, `Open ${key}`)),
  ]);
}
