// The Users page: lists and searches profiles.

import { envPath } from "../../lib/api-paths.js";
import { shortened } from "../../lib/format.js";
import { stringify } from "../../lib/json.js";
import { href, keepInAddress } from "../../lib/page-url.js";
import { debounced } from "../../lib/timers.js";
import { h } from "../../ui/dom.js";
import { searchBox } from "../../ui/fields.js";
import { keyLink, muted, when } from "../../ui/inline-elements.js";
import { empty, loader, pageHead } from "../../ui/layout.js";
import { inPages, table } from "../../ui/lists.js";

/** @param {Json} properties */
export function propertiesInBrief(properties) {
  const pairs = Object.entries(properties).map(([name, value]) => `${name}: ${stringify(value)}`);
  return pairs.length ? h("code", "muted clamped", shortened(pairs.join(", "), 300)) : muted("None");
}

/** @type {Page} */
export async function usersPage(place) {
  const { env, query, signal } = place;
  let q = query.get("q") ?? "";
  /** @type {import("../../ui/lists.js").Column<User>[]} */
  const columns = [
    { title: "User", look: "lead narrow", cell: ({ id }) => keyLink(id, href(place, "users", id)) },
    { title: "Properties", cell: ({ properties }) => propertiesInBrief(properties) },
    { title: "Last seen", look: "number", cell: ({ lastSeenAt }) => when(lastSeenAt) },
  ];
  const results = loader(() => {
    const none = q
      ? empty("search", "No user matches", "The search matches the start of an id, and is case-sensitive.")
      : empty("user", "No users yet", "A profile appears when an app sends an event or properties for a user.");
    return inPages(envPath(env, "users"), { q }, table(columns), none);
  });
  const searchSoon = debounced(250, () => signal.aborted || results.reload());
  return [
    pageHead({
      title: "Users",
      about: `The user profiles stored in ${env.name}. Profile segments are computed from them.`,
    }),
    searchBox("Search by id", q, (text) => {
      q = text;
      keepInAddress({ q });
      searchSoon();
    }),
    results.element,
  ];
}
