// A project's environments.

import { envPath, projectPath } from "../../lib/api-paths.js";
import { href, replacePageUrl } from "../../lib/page-url.js";
import { destructiveButton } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { field, input, select } from "../../ui/fields.js";
import { modeBadge } from "../../ui/inline-elements.js";
import { deleteHandler, editButton, resourceList, saveDialog } from "./resource-list.js";

/** @type {Page} */
export function environmentsTab({ project, env }) {
  /** @param {Env} row @param {Env[]} all */
  function actions(row, all) {
    const other = all.find(({ id }) => id !== row.id);
    const leave = () =>
      other && row.id === env.id && replacePageUrl(href({ project, env: other }, "settings", "environments"));
    return [
      editButton(row.name, () => edit(row)),
      other &&
        destructiveButton("Delete", {
          name: row.name,
          typed: row.key,
          consequence:
            "The environment's values, rules, history and users will be deleted, and its keys will stop working.",
          submit: deleteHandler(envPath(row), "Environment deleted.", leave),
        }),
    ];
  }
  return resourceList({
    noun: "environment",
    about: `Every item of ${project.name} has its own value and rules in each environment.`,
    path: projectPath(project, "environments"),
    scope: "projects:write",
    columns: [
      { title: "Environment", look: "lead", cell: (row) => h("strong", "", row.name) },
      { title: "Key", cell: (row) => h("code", "", row.key) },
      { title: "Mode", cell: modeBadge },
    ],
    create: () => create(project),
    actions,
  });
}

/** @param {Env} [row] */
function nameAndMode(row) {
  const name = input("name", row?.name, { required: true });
  const mode = select(
    "mode",
    [
      ["test", "Test"],
      ["live", "Live"],
    ],
    row?.mode,
  );
  return {
    body: [
      field("Name", name),
      field("Mode", mode, "A live environment serves real users. The console marks it as live on every page."),
    ],
    values: () => ({ name: name.value, mode: mode.value }),
  };
}

/** @param {Env} row */
const edit = (row) => saveDialog({ noun: "environment", path: "/api/v1/envs", row, ...nameAndMode(row) });

/** @param {Project} project */
function create(project) {
  const { body, values } = nameAndMode();
  const key = input("key", "", { class: "mono", required: true, placeholder: "staging" });
  const source = select(
    "copyFrom",
    project.environments.map(({ id, name }) => [id, name]),
  );
  saveDialog({
    noun: "environment",
    path: projectPath(project, "environments"),
    body: [
      field("Key", key, "Used in URLs and commands. You cannot change it later."),
      body,
      field("Copy values and rules from", source),
    ],
    values: () => ({ ...values(), key: key.value, copyFrom: source.value }),
  });
}
