// The Projects tab, and the dialog that creates or edits a project.

import { orgPath } from "../../lib/api-paths.js";
import { number } from "../../lib/format.js";
import { parse } from "../../lib/json.js";
import { href, replacePageUrl } from "../../lib/page-url.js";
import { me } from "../../lib/session.js";
import { destructiveButton } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { field, input, proseField, wholeNumber } from "../../ui/fields.js";
import { muted, relativeTime, titled } from "../../ui/inline-elements.js";
import { deleteHandler, editButton, resourceList, saveDialog } from "./resource-list.js";

/** @type {Page} */
export function projectsTab(ctx) {
  /** @param {ProjectRow} row */
  function actions(row) {
    const isOpen = row.id === ctx.project.id;
    /** @param {Project | undefined} project @param {Env} [env] */
    const stayIn = (project, env = project?.environments[0]) =>
      isOpen && replacePageUrl(project && env ? href({ project, env }, "settings", "projects") : "#/");
    const other = me.projects.find(({ id }) => id !== row.id);
    return [
      editButton(row.name, () => editProject(row, ({ name }) => stayIn({ ...ctx.project, name }, ctx.env))),
      destructiveButton("Delete", {
        name: row.name,
        typed: row.name,
        consequence:
          "The project's environments, items, segments and users will be deleted, and its keys will stop working.",
        submit: deleteHandler(orgPath(`projects/${row.id}`), "Project deleted.", () => stayIn(other)),
      }),
    ];
  }
  return resourceList({
    noun: "project",
    about: "Each project has its own items, segments and environments.",
    path: orgPath("projects"),
    scope: "projects:write",
    columns: [
      { title: "Project", look: "lead", cell: (row) => titled(h("strong", "", row.name), row.description) },
      {
        title: "Monthly quota",
        cell: ({ handshakeQuota }) => (handshakeQuota === null ? muted("None") : number(handshakeQuota)),
      },
      { title: "Created", cell: (row) => relativeTime(row.createdAt) },
    ],
    create: editProject,
    actions,
  });
}

/** @param {ProjectRow} [row] @param {(saved: ProjectRow) => void} [done] */
export function editProject(row, done) {
  const name = input("name", row?.name, { required: true });
  const description = proseField("description", row?.description);
  const quota = wholeNumber("handshakeQuota", String(row?.handshakeQuota ?? ""), "No limit");
  saveDialog({
    noun: "project",
    path: orgPath("projects"),
    row,
    body: [
      field("Name", name, !row && "A new project has a production and a development environment."),
      field("Description", description),
      field(
        "Handshakes per month",
        quota,
        "After this quota is reached, handshakes get no values until the month ends.",
      ),
    ],
    values: () => ({ name: name.value, description: description.value, handshakeQuota: parse(quota.value || "null") }),
    done,
  });
}
