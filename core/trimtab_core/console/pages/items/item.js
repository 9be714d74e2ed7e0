// An item's page: its heading, its halt and archive buttons, and its tabs.

import { get, getAll, write } from "../../lib/api.js";
import { entryPath, segmentsPath } from "../../lib/api-paths.js";
import { capitalise } from "../../lib/format.js";
import { stringify } from "../../lib/json.js";
import { href, itemHref } from "../../lib/page-url.js";
import { can } from "../../lib/session.js";
import { fallbackOf } from "../../rules/value-editors.js";
import { button, buttonStyleFor } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { badge, stateBadges } from "../../ui/inline-elements.js";
import { notice, pageHead, tabs } from "../../ui/layout.js";
import { writeIfUnchanged } from "./conditional-write.js";
import { detailsTab } from "./details.js";
import { historyTab } from "./history.js";
import { stateTab } from "./state.js";

/** `path` is the API path of the item in this environment.
 * @typedef {{ctx: PageContext, path: string, entry: Entry, etag: string, segments: Segment[]}} OpenItem */

/** @type {[name: string, label: string, draw: (item: OpenItem) => Child | Promise<Child>][]} */
const TABS = [
  ["rules", "Value and rules", stateTab],
  ["history", "History", historyTab],
  ["details", "Details", detailsTab],
];

/** @param {PageContext} ctx @param {Kind} kind */
export async function itemPage(ctx, kind) {
  const [, key, tabName] = ctx.path;
  const path = entryPath(ctx.env, { kind, key });
  const [{ data: entry, etag }, segments] = await Promise.all([get(path), getAll(segmentsPath(ctx.project))]);
  /** @type {OpenItem} */
  const item = { ctx, path, entry, etag, segments };
  const shown = TABS.find(([name]) => name === tabName) ?? TABS[0];
  return [
    pageHead({
      title: entry.key,
      code: true,
      about: entry.description,
      back: ["Items", href(ctx, "items")],
      badges: [
        badge(`${capitalise(kind)} · ${entry.type}`),
        entry.serverOnly && badge("Server only"),
        stateBadges(entry),
      ],
      actions: can("configs:write") && entry.served && statusButtons(item),
    }),
    entry.served && statusNotice(item),
    tabs(
      "This item",
      TABS.map((tab) => [tab[1], itemHref(ctx, entry, tab[0]), tab === shown]),
    ),
    await shown[2](item),
  ];
}

/** @param {Entry} entry */
const whileHalted = (entry) => stringify(fallbackOf({ ...entry, halted: true }));

/** An archived flag serves its default, even while it is halted. @param {Entry} entry */
const isOnWhenArchived = ({ kind, defaultValue }) => kind === "flag" && defaultValue === true;

/** A notice that explains why the edges do not apply the saved rules, if that is the case. @param {OpenItem} item */
function statusNotice({ entry, ctx: { env } }) {
  if (entry.archived && entry.halted && isOnWhenArchived(entry)) {
    return notice(
      "bad",
      `Archived in ${env.name}: every user gets true, although it is halted. Unarchive it to turn it off.`,
    );
  }
  if (entry.archived) return notice("warn", `Archived in ${env.name}: every user gets the default.`);
  if (entry.halted) return notice("bad", `Halted in ${env.name}: every user gets ${whileHalted(entry)}.`);
  return (
    entry.awaitingSegments &&
    notice("warn", "Edges will serve the previous state until the members of this item's segments are computed.")
  );
}

/** Halt and archive succeed even if the item has just changed. Resume and unarchive activate the rules, so they
 * send If-Match: they must not activate rules that the page has not shown. Archiving a flag whose default is
 * true also sends If-Match, because it could override a halt that the page has not shown.
 * @param {OpenItem} item */
function statusButtons({ entry, etag, path, ctx: { env } }) {
  /** @param {string} action @param {string} done @param {string} effect */
  function actionButton(action, done, effect) {
    const [label, halts] = [capitalise(action), action === "halt"];
    const ifMatch = halts || (action === "archive" && !isOnWhenArchived(entry)) ? undefined : etag;
    const submit = () => writeIfUnchanged(done, () => write("POST", `${path}/${action}`, undefined, ifMatch));
    const dialog = { title: `${label} ${entry.key}?`, action: `${label} in ${env.name}`, submit };
    const press = () =>
      formDialog({ ...dialog, body: h("p", "", effect), look: halts ? "danger solid" : buttonStyleFor(env) });
    return button(label, press, halts ? { look: "danger", icon: "halt" } : {});
  }
  const kept = "The rules are not deleted.";
  const back =
    entry.archived && entry.halted
      ? "The rules will apply again when the flag is neither halted nor archived."
      : `The item will go live in ${env.name}: its default and rules will apply again immediately.`;
  const archiving =
    entry.halted && isOnWhenArchived(entry)
      ? `This overrides the halt, and the flag will go live: every user in ${env.name} will get its default, true.`
      : `Every user in ${env.name} will get the default.`;
  const halting =
    entry.archived && isOnWhenArchived(entry)
      ? "The flag is archived, so every user still gets its default, true. Unarchive it after the halt to turn it off."
      : `Every user in ${env.name} will get ${whileHalted(entry)} immediately.`;
  return [
    entry.archived
      ? actionButton("unarchive", "Unarchived", back)
      : actionButton("archive", "Archived", `${archiving} ${kept}`),
    entry.kind === "flag" &&
      (entry.halted ? actionButton("resume", "Resumed", back) : actionButton("halt", "Halted", `${halting} ${kept}`)),
  ];
}
