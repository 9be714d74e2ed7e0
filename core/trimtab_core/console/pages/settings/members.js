// The Members tab: the team members who can log in.

import { orgPath } from "../../lib/api-paths.js";
import { capitalise } from "../../lib/format.js";
import { me } from "../../lib/session.js";
import { destructiveButton } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { field, input, newPassword, select } from "../../ui/fields.js";
import { badge, relativeTime, titled } from "../../ui/inline-elements.js";
import { deleteHandler, editButton, resourceList, saveDialog } from "./resource-list.js";

/** @type {import("../../ui/fields.js").Options} */
const ROLES = [
  ["viewer", "Viewer: reads everything"],
  ["editor", "Editor: also changes items, segments and users"],
  ["admin", "Admin: also manages projects, keys, tokens and webhooks"],
  ["owner", "Owner: also manages team members"],
];

/** @type {Page} */
export function membersTab() {
  /** @param {Member} row */
  const nameOf = ({ id, name, email }) =>
    titled([h("strong", "", name || email), id === me.id && badge("You")], name && email);
  /** @param {Member} row @param {Member[]} all */
  const actions = (row, all) => [
    editButton(row.email, () => edit(row)),
    all.some(({ id, role }) => role === "owner" && id !== row.id) &&
      destructiveButton("Remove", {
        name: row.email,
        consequence: "This person will be logged out immediately. Their changes stay in the audit log.",
        submit: deleteHandler(orgPath(`members/${row.id}`), "Member removed."),
      }),
  ];
  return resourceList({
    noun: "member",
    about: "The team members who can log in to this console. Only owners can manage them.",
    path: orgPath("members"),
    scope: "members:write",
    columns: [
      { title: "Member", look: "lead", cell: nameOf },
      { title: "Role", cell: (row) => capitalise(row.role) },
      { title: "Added", cell: (row) => relativeTime(row.createdAt) },
    ],
    create: edit,
    actions,
  });
}

/** @param {Member} [row] */
function edit(row) {
  const email = input("email", row?.email, { inputmode: "email", required: true, readonly: Boolean(row) });
  const [name, role, password] = [input("name", row?.name), select("role", ROLES, row?.role), newPassword(!row)];
  const hint = row
    ? "Leave this empty to keep the current password. A new password logs the person out."
    : "At least 8 characters. Trimtab sends no email, so give the person this password yourself.";
  saveDialog({
    noun: "member",
    path: orgPath("members"),
    row,
    body: [field("Email", email), field("Name", name), field("Role", role), field("Password", password, hint)],
    values: () => ({
      email: email.value,
      role: role.value,
      name: name.value || undefined,
      password: password.value || undefined,
    }),
  });
}
