// The Fleet page: the connected edges, their lag and their request rates.

import { getAll } from "../lib/api.js";
import { orgPath } from "../lib/api-paths.js";
import { number, pluralise } from "../lib/format.js";
import { href } from "../lib/page-url.js";
import { poll } from "../lib/timers.js";
import { linkButton } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { badge, muted, relativeTime, titled } from "../ui/inline-elements.js";
import { empty, loader, pageHead, section, sectionHead } from "../ui/layout.js";
import { table } from "../ui/lists.js";
import { usageSection } from "./usage.js";

const REFRESH_MS = 3000;

/** @param {Edge["environments"][number]} environment */
function lagBadge({ key, seq, lag, outdated, missingFeatures, membersUnknown }) {
  if (!outdated) return badge(`${key}: ${seq === null ? "loading" : `${pluralise(lag, "change")} behind`}`, "warn");
  const problem = membersUnknown ? "has no segment members" : `cannot load ${missingFeatures.join(", ")}`;
  return badge(`${key}: outdated, ${problem}. Upgrade this edge.`, "warn");
}

/** @param {Edge} edge */
function lagOf({ environments }) {
  const behind = environments.filter(({ lag, outdated }) => lag > 0 || outdated);
  const badges = behind.map(lagBadge);
  return h("div", "row tight", behind.length ? badges : badge("Up to date", "good"));
}

/** @type {import("../ui/lists.js").Column<Edge>[]} */
const COLUMNS = [
  {
    title: "Edge",
    look: "lead narrow",
    cell: ({ name, version, workers }) => titled(h("strong", "", name), `${version} · ${pluralise(workers, "worker")}`),
  },
  { title: "Region", cell: ({ region }) => region || muted("Not set") },
  { title: "Lag", cell: lagOf },
  { title: "Connected", cell: ({ connectedSince }) => relativeTime(connectedSince) },
  { title: "Requests per second", look: "number", cell: ({ requestsPerSecond }) => number(requestsPerSecond) },
];

/** @type {Page} */
export async function fleetPage(ctx) {
  const tokens = linkButton("See the edge tokens", href(ctx, "settings", "tokens"));
  const none = empty(
    "fleet",
    "No edge is connected",
    "Apps read their values from edges. To start an edge, run trimtab edge with an edge token.",
    tokens,
  );
  const edges = loader(async () => {
    const rows = await getAll(orgPath("edges"));
    return rows.length ? table(COLUMNS, rows).element : none;
  });
  poll(REFRESH_MS, ctx.signal, edges.reload);
  return [
    pageHead({ title: "Fleet", about: "The edges that serve your apps, and how many requests they receive." }),
    section(
      sectionHead("Edges", "The edges that are connected to this core. The list updates automatically."),
      edges.element,
    ),
    usageSection(ctx),
  ];
}
