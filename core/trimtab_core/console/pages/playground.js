// The Playground page: evaluates every item for one user, and explains each result.

import { ask, hasStatus } from "../lib/api.js";
import { envPath } from "../lib/api-paths.js";
import { shortened } from "../lib/format.js";
import { stringify, Typo } from "../lib/json.js";
import { itemHref, keepInAddress } from "../lib/page-url.js";
import { debounced } from "../lib/timers.js";
import { getUser } from "../lib/users.js";
import { readAs } from "../rules/value-editors.js";
import { ATTRIBUTES } from "../rules/value-formats.js";
import { button } from "../ui/buttons.js";
import { fill, h } from "../ui/dom.js";
import { field, input, searchBox, textarea } from "../ui/fields.js";
import { checkFields } from "../ui/forms.js";
import { icon } from "../ui/icons.js";
import { chip, muted, wholeValue } from "../ui/inline-elements.js";
import { empty, fold, loader, notice, pageHead } from "../ui/layout.js";
import { inParts, listOf, matcher } from "../ui/lists.js";
import { toast } from "../ui/toasts.js";

/** @type {Page} */
export async function playgroundPage(place) {
  const { env, query, signal } = place;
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
    attributes.setCustomValidity(typed instanceof Typo ? typed.problem : "");
    if (!checkFields(panel, true)) return false;
    context = id.value ? { ...typed, id: id.value } : typed;
    fill(
      readAsLine,
      Object.keys(context).length > 0 && ["Read as ", h("code", "", shortened(stringify(context), 500))],
    );
    return true;
  }
  const evaluateSoon = debounced(300, () => {
    if (signal.aborted || !read()) return;
    keepInAddress({ id: id.value, attributes: attributes.value });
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
    /** @type {[string, Verdict][]} */
    const verdicts = Object.entries((await ask(envPath(env, "evaluate"), { context })).data);
    const list = h("div", "stack");
    showFound = () => {
      const matches = matcher(search);
      const found = verdicts.filter(([key]) => matches(key));
      const shelf = listOf("folds", (/** @type {[string, Verdict]} */ row) => verdictRow(place, ...row));
      const advice = verdicts.length ? "Try fewer words." : "Flags and configs appear here after you create them.";
      fill(list, found.length ? inParts(found, shelf) : empty("search", "No item to show", advice));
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

/** @param {Verdict} verdict */
function reasonWords({ reason, variant, rules }) {
  const matched = rules.find((step) => step.matched);
  if (!matched) return reason === "no_rule" ? "Default" : `The item is ${reason}`;
  return `Rule ${matched.index + 1} · ${variant === undefined ? reason : `variant ${variant}`}`;
}

/** @param {Place} place @param {string} key @param {Verdict} verdict */
function verdictRow(place, key, verdict) {
  const { kind, value, rules, notes = [] } = verdict;
  const summary = h(
    "span",
    "verdict",
    h("code", "key cut", key),
    h("span", "cut", chip(value)),
    h("span", "muted cut", notes.length > 0 && "Has a note · ", reasonWords(verdict)),
  );
  /** @param {Verdict["rules"][number]} step */
  const stepRow = ({ index, matched, why }) =>
    h(
      "li",
      matched ? "why matched" : "why",
      icon(matched ? "check" : "close"),
      h("span", "", h("strong", "", `Rule ${index + 1}: `), why),
    );
  return fold(summary, () => [
    rules.length ? h("ol", "stack tight", rules.map(stepRow)) : muted("This item has no rules."),
    ...notes.map((note) => notice("warn", h("p", "", note))),
    stringify(value).length > 24 && wholeValue(value),
    h("p", "", h("a", { href: itemHref(place, { kind, key }) }, `Open ${key}`)),
  ]);
}
