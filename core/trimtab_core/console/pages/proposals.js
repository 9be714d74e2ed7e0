// The Proposals page: review, apply or cancel the changes that tokens have proposed.

import { get, getAll, write } from "../lib/api.js";
import { entryPath, PROPOSALS, segmentsPath } from "../lib/api-paths.js";
import { capitalise } from "../lib/format.js";
import { pretty, same } from "../lib/json.js";
import { href, itemHref, refresh } from "../lib/page-url.js";
import { can } from "../lib/session.js";
import { ruleLines } from "../rules/describe.js";
import { impactOf } from "../rules/impact.js";
import { button, buttonStyleFor } from "../ui/buttons.js";
import { formDialog } from "../ui/dialogs.js";
import { diffView } from "../ui/diff-view.js";
import { h } from "../ui/dom.js";
import { badge, envBadge, keyLink, relativeTime } from "../ui/inline-elements.js";
import { card, empty, pageHead, tabs } from "../ui/layout.js";
import { listOf, showInPages } from "../ui/lists.js";
import { toast, toastChange } from "../ui/toasts.js";

/** @type {Record<Proposal["status"], Tone>} */
const TONES = { pending: "accent", applied: "good", cancelled: "", expired: "" };

/** @type {Page} */
export async function proposalsPage(ctx) {
  const wanted = ctx.query.get("status") ?? "pending";
  const segments = await getAll(segmentsPath(ctx.project));
  const here = href(ctx, "proposals");
  return [
    pageHead({ title: "Proposals", about: "Changes that need approval, in all of this project's environments." }),
    tabs(
      "Status",
      Object.keys(TONES).map((status) => [capitalise(status), `${here}?status=${status}`, status === wanted]),
    ),
    await showInPages(
      PROPOSALS,
      { projectId: ctx.project.id, status: wanted },
      listOf("stack", (/** @type {Proposal} */ proposal) => proposalCard(ctx, proposal, segments)),
      empty(
        "proposal",
        `No ${wanted} proposals`,
        "When a token that requires approval changes an item, the change appears here as a proposal.",
      ),
    ),
  ];
}

/** @param {Proposal} proposal @param {Segment[]} segments */
function difference({ diff, startsServing }, segments) {
  /** @param {"before" | "after"} side @returns {string[]} */
  const lines = (side) =>
    diff.rules
      ? diff.rules[side].flatMap((/** @type {Rule} */ rule) => ruleLines(rule, segments))
      : `By default serve ${pretty(diff.defaultValue?.[side])}`.split("\n");
  return diffView(startsServing ? ["Not served here"] : lines("before"), lines("after"));
}

/** @param {PageContext} ctx @param {Proposal} proposal @param {Segment[]} segments */
function proposalCard({ project }, proposal, segments) {
  const { key, status, proposer, decider } = proposal;
  const env = project.environments.find(({ id }) => id === proposal.envId);
  const pending = status === "pending";
  const decision = decider
    ? [` · ${status} by ${decider.name}`]
    : [pending ? " · expires " : " · expired ", relativeTime(proposal.expiresAt)];
  return card(
    h(
      "div",
      "stack tight",
      h(
        "div",
        "row",
        env ? [keyLink(key, itemHref({ project, env }, proposal)), envBadge(env)] : key,
        badge(capitalise(status), TONES[status]),
      ),
      h("p", "muted", `Proposed by ${proposer.name} `, relativeTime(proposal.createdAt), decision),
    ),
    difference(proposal, segments),
    env &&
      pending &&
      can("configs:write") &&
      h(
        "div",
        "row",
        button("Review and apply", () => review(env, proposal, segments), { look: "primary" }),
        button("Cancel proposal", () => cancel(proposal)),
      ),
  );
}

/** @param {Env} env @param {Proposal} proposal @param {Segment[]} segments */
async function review(env, proposal, segments) {
  const path = entryPath(env, proposal);
  const [[part, { before, after }]] = Object.entries(proposal.diff);
  const entry = (await get(path)).data;
  if (!same(entry[part], before)) {
    return toast(
      `${proposal.key} has changed since this proposal was created, so you can only cancel the proposal.`,
      "warn",
    );
  }
  async function submit() {
    toastChange("Applied", await write("POST", `${PROPOSALS}/${proposal.id}/apply`), entry);
    refresh();
  }
  formDialog({
    title: `Apply this change to ${proposal.key}?`,
    body: [difference(proposal, segments), await impactOf(path, { ...entry, [part]: after })],
    action: `Apply to ${env.name}`,
    look: buttonStyleFor(env),
    wide: true,
    submit,
  });
}

/** @param {Proposal} proposal */
function cancel({ id, key, proposer }) {
  async function submit() {
    await write("POST", `${PROPOSALS}/${id}/cancel`);
    toast("Proposal cancelled.");
    refresh();
  }
  const body = h("p", "", `${key} will not change. ${proposer.name} can propose the change again.`);
  formDialog({ title: "Cancel this proposal?", body, action: "Yes, cancel it", look: "danger solid", submit });
}
