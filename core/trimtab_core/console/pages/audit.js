// The audit log page, with its filters and a diff for each change.

import { orgPath } from "../lib/api-paths.js";
import { setPageQuery } from "../lib/page-url.js";
import { envById, me } from "../lib/session.js";
import { debounced } from "../lib/timers.js";
import { diffView, jsonLines } from "../ui/diff-view.js";
import { h } from "../ui/dom.js";
import { field, input, select } from "../ui/fields.js";
import { envBadge, muted, relativeTime } from "../ui/inline-elements.js";
import { collapsible, empty, loader, pageHead } from "../ui/layout.js";
import { listOf, showInPages } from "../ui/lists.js";

/** @type {Page} */
export async function auditPage({ project, env, query, signal }) {
  /** @param {string} name @param {import("../ui/dom.js").Props} props */
  const box = (name, props) => input(name, query.get(name) ?? "", props);
  /** @type {import("../ui/fields.js").Options} */
  const reaches = [
    ["", "The organisation"],
    ["project", "This project"],
    ["environment", "This environment"],
  ];
  const controls = {
    within: select("within", reaches, query.get("within") ?? ""),
    key: box("key", { placeholder: "Exact key" }),
    actor: box("actor", { placeholder: "Email or token name" }),
    action: box("action", { placeholder: "flag.update" }),
    from: box("from", { type: "date" }),
    to: box("to", { type: "date" }),
  };
  const filter = () => Object.fromEntries(Object.values(controls).map(({ name, value }) => [name, value.trim()]));

  const results = loader(() => {
    const { within, from, to, ...exact } = filter();
    const wanted = {
      ...exact,
      projectId: within === "project" ? project.id : null,
      envId: within === "environment" ? env.id : null,
      since: from && new Date(`${from}T00:00`).toJSON(),
      until: to && new Date(`${to}T23:59:59.999`).toJSON(),
    };
    const none = empty("clock", "No changes match", "The key, actor and action must match exactly. Try fewer filters.");
    return showInPages(orgPath("audit-log"), wanted, listOf("collapsible-list", auditRow), none);
  });
  const applyFilter = debounced(300, () => {
    if (signal.aborted) return;
    setPageQuery(filter());
    results.reload();
  });
  return [
    pageHead({ title: "Audit log", about: "Every change, newest first. Open a row to see what it changed." }),
    h(
      "div",
      { class: "columns", role: "search", oninput: applyFilter },
      field("Within", controls.within),
      field("Item key", controls.key),
      field("Actor", controls.actor),
      field("Action", controls.action),
      field("From", controls.from),
      field("To", controls.to),
    ),
    results.element,
  ];
}

/** @param {AuditRow} row */
function auditRow(row) {
  const { actor, action, before, after } = row;
  const [env, named] = [envById(row.envId), after ?? before ?? {}];
  const subject = row.key ?? (named.email || named.name || named.host || (action.startsWith("user.") && row.targetId));
  const summary = h(
    "span",
    "audit-row",
    h("span", "cut", h("code", "", action), " ", h("strong", "", subject)),
    h("span", "", env && envBadge(env)),
    h("span", "cut", actor.name),
    muted(relativeTime(row.createdAt)),
  );
  const project = me.projects.find(({ id }) => id === row.projectId);
  const facts = [
    new Date(row.createdAt).toLocaleString(),
    `${actor.type} ${actor.name}`,
    project && `project ${project.name}`,
  ];
  return collapsible(summary, () => [
    h("p", "muted", facts.filter(Boolean).join(" · ")),
    (before ?? after) !== null && diffView(jsonLines(before), jsonLines(after)),
  ]);
}
