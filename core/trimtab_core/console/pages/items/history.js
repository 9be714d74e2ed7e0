// Every state that an item has had in one environment, and the way back to each.

import { write } from "../../lib/api.js";
import { capital } from "../../lib/format.js";
import { can } from "../../lib/session.js";
import { impactOf } from "../../rules/impact.js";
import { stateLines } from "../../rules/words.js";
import { button, lookFor } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialogs.js";
import { diffView } from "../../ui/diff-view.js";
import { add, h } from "../../ui/dom.js";
import { notice } from "../../ui/layout.js";
import { inPages } from "../../ui/lists.js";
import { badge, muted, when } from "../../ui/marks.js";
import { changeAsSeen } from "./as-seen.js";

/** @import { OpenItem } from "./item.js" */

/** @type {Record<string, string>} */
const DONE = {
  create: "Created",
  update: "Changed",
  rollback: "Rolled back",
  archive: "Archived",
  unarchive: "Unarchived",
  halt: "Halted",
  resume: "Resumed",
  proposal: "Proposal applied",
  apply: "Document applied",
};

/** @param {OpenItem} item */
export function historyTab(item) {
  const element = h("ol", "timeline");
  /** A row is compared with the one before it, so the last of a page waits for the next. @type {HistoryRow[]} */
  let waiting = [];
  /** @param {HistoryRow[]} page @param {boolean} hasMore */
  function append(page, hasMore) {
    const rows = [...waiting, ...page];
    waiting = hasMore ? rows.slice(-1) : [];
    for (const [n, row] of (hasMore ? rows.slice(0, -1) : rows).entries()) {
      add(element, step(item, row, rows[n + 1], !element.hasChildNodes()));
    }
  }
  return inPages(`${item.path}/history`, { limit: 20 }, { element, append }, null);
}

/** @param {OpenItem} item @param {HistoryRow} row @param {HistoryRow | undefined} earlier @param {boolean} isCurrent */
function step(item, row, earlier, isCurrent) {
  const what = [h("strong", "", DONE[row.action] ?? capital(row.action)), " by ", row.actor.name, " "];
  return h(
    "li",
    "stack tight",
    h(
      "div",
      "row",
      h("p", "grow", what, muted(when(row.createdAt), ` · version ${row.version}`)),
      isCurrent
        ? badge("Current", "accent")
        : can("configs:write") && button("Roll back to this", () => rollBack(item, row), { look: "small" }),
    ),
    diffView(earlier ? stateLines(earlier, item.segments) : [], stateLines(row, item.segments)),
  );
}

/** @param {OpenItem} item @param {HistoryRow} row */
async function rollBack({ place: { env }, path, entry, etag, segments }, row) {
  const submit = () =>
    changeAsSeen("Rolled back", () => write("POST", `${path}/rollback`, { historyId: row.id }, etag));
  // The preview keeps the item's present switches, so its count would be wrong for a rollback that moves one.
  const flips = row.halted !== entry.halted || row.archived !== entry.archived;
  const impact = flips
    ? notice("warn", "This also changes whether the item is halted or archived, which may affect every user.")
    : await impactOf(path, row);
  formDialog({
    title: `Roll back ${entry.key}`,
    body: [diffView(stateLines(entry, segments), stateLines(row, segments)), impact],
    action: `Roll back in ${env.name}`,
    look: lookFor(env),
    wide: true,
    submit,
  });
}
