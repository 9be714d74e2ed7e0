// The home page: a project's items, with each environment's value side by side.

import { getAll } from "../../lib/api.js";
import { entryPath, envPath } from "../../lib/api-paths.js";
import { hasDraft } from "../../lib/drafts.js";
import { pluralise } from "../../lib/format.js";
import { itemHref, setPageQuery } from "../../lib/page-url.js";
import { can } from "../../lib/session.js";
import { fallbackOf } from "../../rules/value-editors.js";
import { button } from "../../ui/buttons.js";
import { fill, h } from "../../ui/dom.js";
import { choice, searchBox } from "../../ui/fields.js";
import { icon } from "../../ui/icons.js";
import { badge, chip, envBadge, keyLink, muted, stateBadges, titled } from "../../ui/inline-elements.js";
import { empty, pageHead } from "../../ui/layout.js";
import { matcher, showInParts, table } from "../../ui/lists.js";
import { newItem } from "./new.js";

const MAX_COLUMNS = 4;

/** @type {import("../../ui/fields.js").Options} */
const KINDS = [
  ["", "All"],
  ["flag", "Flags"],
  ["config", "Configs"],
  ["module", "Modules"],
];

/** Includes the kind, because a module can have the same key as a flag or a config. @param {Entry} entry */
const nameOf = ({ kind, key }) => `${kind}/${key}`;

/** Returns the flags and configs sorted by key, followed by the modules.
 * @param {Env} env @returns {Promise<Entry[]>} */
async function entriesOf(env) {
  const lists = ["flags", "configs", "modules"].map((kinds) => getAll(envPath(env, kinds)));
  const [flags, configs, modules] = await Promise.all(lists);
  return [...[...flags, ...configs].sort((one, other) => (one.key < other.key ? -1 : 1)), ...modules];
}

/** @type {Page} */
export async function itemsPage(ctx) {
  const { project, env, query } = ctx;
  const entries = await entriesOf(env);
  const others = project.environments.filter((other) => other !== env).slice(0, MAX_COLUMNS - 1);
  const columns = [
    { title: "Item", look: "lead", cell: (/** @type {Entry} */ entry) => nameCell(ctx, entry) },
    valueColumn(ctx, (entry) => valueCell(ctx, entry)),
    ...others.map((other) => lazyColumn({ ...ctx, env: other })),
  ];

  const filter = { q: query.get("q") ?? "", kind: query.get("kind") ?? "" };
  const [results, count] = [h("div", "stack"), h("span", { class: "muted", role: "status" })];
  function draw() {
    const matches = matcher(filter.q);
    const found = entries.filter(
      ({ kind, key, description }) => (!filter.kind || kind === filter.kind) && matches(`${key} ${description}`),
    );
    fill(count, pluralise(found.length, "item"));
    const none = empty("search", "No item matches", "Try fewer words, or another kind.");
    fill(results, found.length ? showInParts(found, table(columns)) : none);
  }
  /** @param {Partial<typeof filter>} change */
  function applyFilter(change) {
    setPageQuery(Object.assign(filter, change));
    draw();
  }
  draw();

  const create = can("configs:write") && button("New item", () => newItem(ctx), { look: "primary", icon: "plus" });
  const advice = create
    ? "Choose New item to create one. Your apps can read it immediately."
    : "An editor can create one.";
  return [
    pageHead({ title: "Items", about: "The flags, configs and modules that your apps read.", actions: create }),
    entries.every(({ kind }) => kind === "module") && empty("flag", "No flags or configs yet", advice),
    h(
      "div",
      "row",
      searchBox("Search items", filter.q, (q) => applyFilter({ q })),
      choice("Kind", "kind", KINDS, filter.kind, (kind) => applyFilter({ kind })),
      count,
    ),
    results,
    project.environments.length > MAX_COLUMNS &&
      h("p", "hint", "Choose another environment at the top to see its values."),
  ];
}

/** @param {PageContext} ctx @param {Entry} entry */
function nameCell(ctx, entry) {
  const name = [
    keyLink(entry.key, itemHref(ctx, entry)),
    h("span", "type", entry.kind === "config" ? entry.type : entry.kind),
    entry.serverOnly && badge("Server only"),
  ];
  return h("div", "item", icon(entry.kind), titled(name, entry.description));
}

/** @param {PageContext} ctx @param {Entry} entry */
function valueCell(ctx, entry) {
  const { rules, archived, halted } = entry;
  if (!entry.served) {
    const offer = can("configs:write") && h("a", { href: itemHref(ctx, entry) }, "Give it a value");
    return h("div", "served-here", stateBadges(entry), offer);
  }
  return h(
    "a",
    { class: "served-here", href: itemHref(ctx, entry), tabindex: -1 },
    h(
      "span",
      "row tight",
      chip(fallbackOf(entry)),
      rules.length > 0 && !archived && !halted && muted(pluralise(rules.length, "rule")),
    ),
    stateBadges(entry),
    hasDraft(entryPath(ctx.env, entry)) && badge("Draft", "accent"),
  );
}

/** @param {PageContext} ctx @param {(entry: Entry) => Child} cell */
const valueColumn = ({ env }, cell) => ({ title: env.name, head: envBadge(env), look: "values", cell });

/** The column of another environment. The page does not wait for it. @param {PageContext} ctx */
function lazyColumn(ctx) {
  const byName = entriesOf(ctx.env).then(
    (entries) => new Map(entries.map((entry) => [nameOf(entry), entry])),
    () => null,
  );
  return valueColumn(ctx, (entry) => {
    const cell = h("div", "", muted("…"));
    byName.then((found) => {
      const twin = found?.get(nameOf(entry));
      fill(cell, twin ? valueCell(ctx, twin) : muted("Not loaded: reload the page"));
    });
    return cell;
  });
}
