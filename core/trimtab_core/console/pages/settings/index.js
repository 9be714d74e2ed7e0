// The Settings page, with a tab for each kind of resource.

import { capitalise } from "../../lib/format.js";
import { href } from "../../lib/page-url.js";
import { pageHead, tabs } from "../../ui/layout.js";
import { environmentsTab } from "./environments.js";
import { eventsTab } from "./events.js";
import { keysTab } from "./keys.js";
import { membersTab } from "./members.js";
import { projectsTab } from "./projects.js";
import { tokensTab } from "./tokens.js";
import { webhooksTab } from "./webhooks.js";

/** @type {[string, Page][]} */
const TABS = [
  ["projects", projectsTab],
  ["environments", environmentsTab],
  ["keys", keysTab],
  ["events", eventsTab],
  ["tokens", tokensTab],
  ["members", membersTab],
  ["webhooks", webhooksTab],
];

/** @type {Page} */
export async function settingsPage(ctx) {
  const [shown, draw] = TABS.find(([name]) => name === ctx.path[1]) ?? TABS[0];
  return [
    pageHead({ title: "Settings" }),
    tabs(
      "Settings",
      TABS.map(([name]) => [capitalise(name), href(ctx, "settings", name), name === shown]),
    ),
    await draw(ctx),
  ];
}
