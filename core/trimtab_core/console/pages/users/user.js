// One user: profile, segments and events.

import { queryString, write } from "../../lib/api.js";
import { aliasPath, userPath } from "../../lib/api-paths.js";
import { dropDraft } from "../../lib/drafts.js";
import { number } from "../../lib/format.js";
import { pretty } from "../../lib/json.js";
import { href, refresh } from "../../lib/page-url.js";
import { can } from "../../lib/session.js";
import { getUser } from "../../lib/users.js";
import { jsonArea } from "../../rules/value-editors.js";
import { ATTRIBUTES } from "../../rules/value-formats.js";
import { buttonStyleFor, linkButton } from "../../ui/buttons.js";
import { deleteSection, destructiveButton } from "../../ui/dialogs.js";
import { jsonLines } from "../../ui/diff-view.js";
import { h } from "../../ui/dom.js";
import { draftForm } from "../../ui/draft-form.js";
import { labelled } from "../../ui/fields.js";
import { block, keyLink, relativeTime } from "../../ui/inline-elements.js";
import { card, empty, pageHead, section, sectionHead, stats } from "../../ui/layout.js";
import { table } from "../../ui/lists.js";
import { toast } from "../../ui/toasts.js";
import { propertiesSummary } from "./list.js";

/** @type {import("../../ui/lists.js").Column<UserDetail["eventTotals"][number]>[]} */
const TOTALS = [
  { title: "Event", look: "lead", cell: ({ name }) => h("code", "key", name) },
  { title: "Count", look: "number", cell: ({ count }) => number(count) },
  { title: "First", look: "number", cell: ({ firstAt }) => relativeTime(firstAt) },
  { title: "Last", look: "number", cell: ({ lastAt }) => relativeTime(lastAt) },
];
/** @type {import("../../ui/lists.js").Column<UserDetail["events"][number]>[]} */
const EVENTS = [
  { title: "Event", look: "lead narrow", cell: ({ name }) => h("code", "key", name) },
  { title: "Properties", cell: ({ properties }) => propertiesSummary(properties) },
  { title: "When", look: "number", cell: ({ timestamp }) => relativeTime(timestamp) },
];

/** @type {Page} */
export async function userPage(ctx) {
  const { data: user, etag } = await getUser(ctx.env, ctx.path[1]);
  const { id, properties, segments, events, eventTotals } = user;
  const path = userPath(ctx.env, id);
  const playground = href(ctx, "playground") + queryString({ id, attributes: ATTRIBUTES.write(properties) });
  async function submit() {
    await write("DELETE", path);
    dropDraft(path);
    toast("User deleted.");
    location.hash = href(ctx, "users");
  }
  const consequence = "The user's profile, events, aliases and segment memberships will be deleted.";
  return [
    pageHead({
      title: id,
      code: true,
      about: id !== ctx.path[1] && `${ctx.path[1]} is an alias of this user.`,
      back: ["Users", href(ctx, "users")],
      actions: linkButton("See what they get", playground, "", "play"),
    }),
    stats([
      ["First seen", relativeTime(user.firstSeenAt)],
      ["Last seen", relativeTime(user.lastSeenAt)],
      ["Profile created", relativeTime(user.createdAt)],
    ]),
    card(
      sectionHead("Segments", !segments.length && "This user is not in any segment."),
      segments.length > 0 &&
        h(
          "div",
          "row tight pills",
          segments.map((each) => keyLink(each.name, href(ctx, "segments", each.id))),
        ),
    ),
    user.aliases.length > 0 && aliasesCard(ctx.env, user),
    can("users:write") ? editor(ctx.env, user, etag) : card(sectionHead("Properties"), block(pretty(properties))),
    section(
      sectionHead("Events"),
      eventTotals.length
        ? table(TOTALS, eventTotals).element
        : empty("clock", "No events", "Events that apps track appear here."),
    ),
    events.length > 0 && section(sectionHead("Most recent"), table(EVENTS, events).element),
    can("users:delete") && deleteSection("user", { name: id, consequence, submit }),
  ];
}

/** @param {Env} env @param {UserDetail} user */
function aliasesCard(env, { id, aliases }) {
  /** @param {string} alias */
  const remove = (alias) =>
    destructiveButton("Remove", {
      name: alias,
      consequence: `This id will no longer be an alias of ${id}. Data that was already merged stays with ${id}.`,
      async submit() {
        await write("DELETE", aliasPath(env, id, alias));
        toast("Alias removed.");
        refresh();
      },
    });
  return card(
    sectionHead(
      "Aliases",
      "These ids were merged into this user. Their events and properties are stored in this profile.",
    ),
    aliases.map((alias) => h("div", "row", h("code", "key", alias), can("users:delete") && remove(alias))),
  );
}

/** @param {Env} env @param {UserDetail} user @param {string} etag */
function editor(env, { id, properties }, etag) {
  const path = userPath(env, id);
  return draftForm({
    id: path,
    saved: { properties },
    build(draft) {
      const area = jsonArea("properties", draft.properties, (changed) => Object.assign(draft, { properties: changed }));
      return card(
        sectionHead("Properties"),
        h("div", { class: "field", "data-path": "properties" }, labelled("Properties", area)),
      );
    },
    lines: (draft) => jsonLines(draft.properties),
    review: { title: `Review changes to ${id}`, action: `Save to ${env.name}`, look: buttonStyleFor(env) },
    impact: async () => h("p", "", "This user's segments will be recomputed from the new properties."),
    save: (draft) => write("PUT", path, draft, etag),
  });
}
