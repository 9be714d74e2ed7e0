// An item's History tab: every state in one environment, each with a rollback button.

import { capitalise } from "../../lib/format.js";
import { can } from "../../lib/session.js";
import { stateLines } from "../../rules/describe.js";
import { button } from "../../ui/buttons.js";
import { diffView } from "../../ui/diff-view.js";
import { add, h } from "../../ui/dom.js";
import { badge, muted, relativeTime } from "../../ui/inline-elements.js";
import { showInPages } from "../../ui/lists.js";
import { rollBack } from "./rollback.js";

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
  withdraw: "No longer served",
  proposal: "Proposal applied",
  apply: "Document applied",
};

/** @param {OpenItem} item */
export function historyTab(item) {
  const element = h("ol", "timeline");
  /** Each row is compared with the next older one, so a page's last row waits for the next page.
   * @type {HistoryRow[]} */
  let waiting = [];
  /** @param {HistoryRow[]} page @param {boolean} hasMore */
  function append(page, hasMore) {
    const rows = [...waiting, ...page];
    waiting = hasMore ? rows.slice(-1) : [];
    for (const [n, row] of (hasMore ? rows.slice(0, -1) : rows).entries()) {
      add(element, historyEntry(item, row, rows[n + 1], !element.hasChildNodes()));
    }
  }
  return showInPages(`${item.path}/history`, { limit: 20 }, { element, append }, null);
}

/** @param {OpenItem} item @param {HistoryRow} row @param {HistoryRow | undefined} earlier @param {boolean} isCurrent */
function historyEntry(item, row, earlier, isCurrent) {
  const what = [h("strong", "", DONE[row.action] ?? capitalise(row.action)), " by ", row.actor.name, " "];
  return h(
    "li",
    "stack tight",
    h(
      "div",
      "row",
      h("p", "grow", what, muted(relativeTime(row.createdAt), ` · version ${row.version}`)),
      isCurrent
        ? badge("Current", "accent")
        : can("configs:write") && button("Roll back to this", () => rollBack(item, row), { look: "small" }),
    ),
    diffView(earlier ? stateLines(earlier, item.segments) : [], stateLines(row, item.segments)),
  );
}
