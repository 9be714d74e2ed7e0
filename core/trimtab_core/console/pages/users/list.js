// The Users page: lists and searches profiles.

import { envPath } from "../../lib/api-paths.js";
import { truncate } from "../../lib/format.js";
import { stringify } from "../../lib/json.js";
import { href, setPageQuery } from "../../lib/page-url.js";
import { debounced } from "../../lib/timers.js";
import { h } from "../../ui/dom.js";
import { searchBox } from "../../ui/fields.js";
import { keyLink, muted, relativeTime } from "../../ui/inline-elements.js";
import { empty, loader, pageHead } from "../../ui/layout.js";
import { showInPages, table } from "../../ui/lists.js";

/** @param {Json} properties */
export function propertiesSummary(properties) {
  const pairs = Object.entries(properties).map(([name, value]) => `${name}: ${stringify(value)}`);
  return pairs.length ? h("code", "muted clamped", truncate(pairs.join(", "), 300)) : muted("None");
}

/** @type {Page} */
export async function usersPage(ctx) {
  const { env, query, signal } = ctx;
  let q = query.get("q") ?? "";
  /** @type {import("../../ui/lists.js").Column<User>[]} */
  const columns = [
    { title: "User", look: "lead narrow", cell: ({ id }) => keyLink(id, href(ctx, "users", id)) },
    { title: "Properties", cell: ({ properties }) => propertiesSummary(properties) },
    { title: "Last seen", look: "number", cell: ({ lastSeenAt }) => relativeTime(lastSeenAt) },
  ];
  const results = loader(() => {
    const none = q
      ? empty("search", "No user matches", "The search matches the start of an id, and is case-sensitive.")
      : empty("user", "No users yet", "A profile appears when an app sends an event or properties for a user.");
    return showInPages(envPath(env, "users"), { q }, table(columns), none);
  });
  const searchSoon = debounced(250, () => signal.aborted || results.reload());
  return [
    pageHead({
      title: "Users",
      about: `The user profiles stored in ${env.name}. Profile segments are computed from them.`,
    }),
    searchBox("Search by id", q, (text) => {
      q = text;
      setPageQuery({ q });
      searchSoon();
    }),
    results.element,
  ];
}
