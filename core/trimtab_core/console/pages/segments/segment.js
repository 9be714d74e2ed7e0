// A segment's page: its member counts, the items that use it, and its definition.

import { get, write } from "../../lib/api.js";
import { segmentsPath } from "../../lib/api-paths.js";
import { dropDraft } from "../../lib/drafts.js";
import { number } from "../../lib/format.js";
import { href, itemHref } from "../../lib/page-url.js";
import { can } from "../../lib/session.js";
import { poll } from "../../lib/timers.js";
import { SEGMENT_SYNTAX } from "../../rules/condition-syntax.js";
import { describeCondition } from "../../rules/describe.js";
import { button } from "../../ui/buttons.js";
import { deleteSection } from "../../ui/dialogs.js";
import { fill, h } from "../../ui/dom.js";
import { block, envBadge, keyLink, relativeTime } from "../../ui/inline-elements.js";
import { card, pageHead, sectionHead, stats } from "../../ui/layout.js";
import { toast } from "../../ui/toasts.js";
import { newSegmentEditor, segmentEditor } from "./editor.js";
import { segmentBadges } from "./list.js";

/** @type {Page} */
export async function segmentPage(ctx) {
  const [, id] = ctx.path;
  /** @type {[string, string]} */
  const back = ["Segments", href(ctx, "segments")];
  if (id === "new" && can("segments:write")) return [pageHead({ title: "New segment", back }), newSegmentEditor(ctx)];

  const path = segmentsPath(ctx.project, id);
  /** @type {{data: Segment, etag: string}} */
  const { data: segment, etag } = await get(path);
  const editable = can("segments:write") && !segment.is_system;
  const counts = segment.source === "profile" ? memberCounts(ctx, path, segment) : null;
  async function submit() {
    await write("DELETE", path);
    dropDraft(path);
    toast("Segment deleted.");
    location.hash = back[1];
  }
  const consequence = "No rule uses this segment, so no user's values will change.";
  return [
    pageHead({
      title: segment.name,
      code: true,
      about: segment.description,
      back,
      badges: segmentBadges(segment),
      actions: counts && can("segments:write") && button("Evaluate now", counts.evaluate),
    }),
    counts?.element,
    card(sectionHead("Used by", !segment.used_by.length && "No rule uses this segment yet."), usesOf(ctx, segment)),
    editable
      ? segmentEditor(ctx, segment, etag, () => usesOf(ctx, segment))
      : card(sectionHead("Members"), block(`Users where ${describeCondition(SEGMENT_SYNTAX, segment.rules, [])}`)),
    editable && !segment.used_by.length && deleteSection("segment", { name: segment.name, consequence, submit }),
  ];
}

/** Shows the member counts, and polls them while the segment is being evaluated.
 * @param {PageContext} ctx @param {string} path @param {Segment} segment */
function memberCounts({ project, signal }, path, segment) {
  const element = h("div", { role: "status" });
  let evaluating = false;
  /** @param {Segment} latest */
  function show(latest) {
    evaluating = latest.evaluating;
    /** @type {[string, Child][]} */
    const counts = project.environments.map(({ id, name }) => [
      `Members in ${name}`,
      number(latest.user_counts[id] ?? 0),
    ]);
    fill(
      element,
      stats([...counts, ["Last evaluated", evaluating ? "Evaluating…" : relativeTime(latest.last_evaluated_at)]]),
    );
  }
  show(segment);
  poll(1000, signal, async () => {
    if (evaluating)
      await get(path).then(
        (reply) => show(reply.data),
        () => null, // The next poll retries.
      );
  });
  async function evaluate() {
    show((await write("POST", `${path}/evaluate`)).data);
    toast("The segment's members are being recomputed.");
  }
  return { element, evaluate };
}

/** @param {PageContext} ctx @param {Segment} segment */
function usesOf({ project }, { used_by }) {
  const rows = project.environments.map((env) => {
    const links = used_by
      .filter((use) => use.env_id === env.id)
      .map((use) => keyLink(use.key, itemHref({ project, env }, use)));
    return links.length > 0 && h("li", "row tight pills", envBadge(env), links);
  });
  return used_by.length > 0 && h("ul", "stack tight", rows);
}
