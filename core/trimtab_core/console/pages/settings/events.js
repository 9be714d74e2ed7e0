// The Events tab: the event names that an environment stores. Their number is limited.

import { getAll, queryString } from "../../lib/api.js";
import { envPath } from "../../lib/api-paths.js";
import { can } from "../../lib/session.js";
import { destructiveButton } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { badge, relativeTime } from "../../ui/inline-elements.js";
import { empty, section, sectionHead } from "../../ui/layout.js";
import { actionsColumn, table } from "../../ui/lists.js";
import { deleteHandler } from "./resource-list.js";

/** @typedef {{name: string, firstAt: string, usedBySegments: boolean, deleting: boolean}} EventName */

/** @type {import("../../ui/lists.js").Column<EventName>[]} */
const COLUMNS = [
  { title: "Event", look: "lead", cell: ({ name }) => h("code", "key", name) },
  {
    title: "Status",
    cell: (row) => (row.deleting ? badge("Being deleted") : row.usedBySegments && badge("Used by a segment")),
  },
  { title: "First event", cell: ({ firstAt }) => relativeTime(firstAt) },
];

/** @type {Page} */
export async function eventsTab({ env }) {
  const path = envPath(env, "event-names");
  const rows = await getAll(path);
  /** @param {EventName} row */
  const remove = (row) =>
    !(row.usedBySegments || row.deleting) &&
    destructiveButton("Delete", {
      name: row.name,
      consequence: `The events and totals with this name will be deleted for every user in ${env.name}.`,
      submit: deleteHandler(`${path}/-${queryString({ name: row.name })}`, "Event name deleted."),
    });
  return section(
    sectionHead(
      "Event names",
      `${env.name} can store a limited number of event names. Delete a name to make room for another.`,
    ),
    rows.length
      ? table([...COLUMNS, can("users:delete") && actionsColumn(remove)], rows).element
      : empty("clock", "No events", "The names of the events that apps track appear here."),
  );
}
