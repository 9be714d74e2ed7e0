// The routing table: maps a URL to its page.

import { ApiError } from "../lib/api.js";
import { messageOf } from "../lib/format.js";
import { can } from "../lib/session.js";
import { button, linkButton } from "../ui/buttons.js";
import { empty, pageHead } from "../ui/layout.js";
import { auditPage } from "./audit.js";
import { fleetPage } from "./fleet.js";
import { itemPage } from "./items/item.js";
import { itemsPage } from "./items/list.js";
import { playgroundPage } from "./playground.js";
import { proposalsPage } from "./proposals.js";
import { segmentsPage } from "./segments/list.js";
import { segmentPage } from "./segments/segment.js";
import { settingsPage } from "./settings/index.js";
import { editProject } from "./settings/projects.js";
import { usersPage } from "./users/list.js";
import { userPage } from "./users/user.js";

/** A `*` matches a key, an id or a tab. @type {Map<string, Page>} */
const PAGES = new Map([
  ["items", itemsPage],
  ["flags/*", (ctx) => itemPage(ctx, "flag")],
  ["configs/*", (ctx) => itemPage(ctx, "config")],
  ["modules/*", (ctx) => itemPage(ctx, "module")],
  ["segments", segmentsPage],
  ["segments/*", segmentPage],
  ["users", usersPage],
  ["users/*", userPage],
  ["playground", playgroundPage],
  ["proposals", proposalsPage],
  ["audit", auditPage],
  ["fleet", fleetPage],
  ["settings", settingsPage],
  ["settings/*", settingsPage],
]);

/** @type {Page} */
export function pageAt(ctx) {
  const [first, second] = ctx.path;
  const page = PAGES.get(second ? `${first}/*` : first);
  if (!page) throw new ApiError(404, "The console has no page at this address.");
  return page(ctx);
}

/** @param {unknown} error */
export const notFoundPage = (error) => [
  pageHead({ title: "Not found" }),
  empty(
    "search",
    "This page does not exist",
    messageOf(error),
    linkButton("Go to the items", location.hash.split("/", 3).join("/")),
  ),
];

export const noProjectPage = () => [
  pageHead({ title: "Projects" }),
  can("projects:write")
    ? empty("module", "No project yet", "A project contains flags and configs.", button("New project", editProject))
    : empty("module", "No project yet", "Ask an admin to create one."),
];
