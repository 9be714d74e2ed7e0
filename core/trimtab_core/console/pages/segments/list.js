// A project's segments.

import { getAll } from "../../lib/api.js";
import { segmentsPath } from "../../lib/api-paths.js";
import { number, pluralise } from "../../lib/format.js";
import { href } from "../../lib/page-url.js";
import { can } from "../../lib/session.js";
import { linkButton } from "../../ui/buttons.js";
import { fill, h } from "../../ui/dom.js";
import { searchBox } from "../../ui/fields.js";
import { badge, keyLink, muted, titled } from "../../ui/inline-elements.js";
import { empty, pageHead } from "../../ui/layout.js";
import { matcher, showInParts, table } from "../../ui/lists.js";

/** @param {Segment} segment */
export const segmentBadges = ({ is_system, source }) => [
  is_system && badge("System"),
  source === "context" && badge("Context", "accent"),
];

/** @type {Page} */
export async function segmentsPage(ctx) {
  const { project, env } = ctx;
  /** @type {Segment[]} */
  const segments = await getAll(segmentsPath(project));
  segments.sort((one, other) => Number(one.is_system) - Number(other.is_system));
  /** @type {import("../../ui/lists.js").Column<Segment>[]} */
  const columns = [
    {
      title: "Segment",
      look: "lead",
      cell: (row) => titled([keyLink(row.name, href(ctx, "segments", row.id)), segmentBadges(row)], row.description),
    },
    {
      title: `Members in ${env.name}`,
      look: "number",
      cell: (row) => (row.source === "context" ? muted("Not stored") : number(row.user_counts[env.id] ?? 0)),
    },
    {
      title: "Used by",
      look: "number",
      cell: ({ used_by }) =>
        used_by.length ? pluralise(new Set(used_by.map(({ key }) => key)).size, "item") : muted("Nothing"),
    },
  ];
  const results = h("div", "stack");
  function draw(search = "") {
    const matches = matcher(search);
    const found = segments.filter(({ name, description }) => matches(`${name} ${description}`));
    fill(
      results,
      found.length ? showInParts(found, table(columns)) : empty("search", "No segment matches", "Try fewer words."),
    );
  }
  draw();
  const create = can("segments:write") && linkButton("New segment", href(ctx, "segments", "new"), "primary", "plus");
  return [
    pageHead({
      title: "Segments",
      about: "Named groups of users that you can target in the rules of any item.",
      actions: create,
    }),
    searchBox("Search segments", "", draw),
    results,
  ];
}
