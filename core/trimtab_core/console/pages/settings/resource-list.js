// What the settings tabs share: a list of resources, with the buttons that the team member's role allows.

import { getAll, write } from "../../lib/api.js";
import { capitalise } from "../../lib/format.js";
import { changes } from "../../lib/json.js";
import { refresh } from "../../lib/page-url.js";
import { can } from "../../lib/session.js";
import { button } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialogs.js";
import { empty, section, sectionHead } from "../../ui/layout.js";
import { actionsColumn, table } from "../../ui/lists.js";
import { toast } from "../../ui/toasts.js";

/**
 * @template T
 * @typedef {object} ResourceList
 * @property {string} noun
 * @property {string} about
 * @property {string} path of the list
 * @property {string} scope needed to change the resources
 * @property {import("../../ui/lists.js").Column<T>[]} columns
 * @property {() => unknown} create
 * @property {(row: T, all: T[]) => Child} actions
 */

/** @template T @param {ResourceList<T>} parts */
export async function resourceList({ noun, about, path, scope, columns, create, actions }) {
  const [rows, allowed] = [await getAll(path), can(scope)];
  const add = allowed && button(`New ${noun}`, create, { look: "primary", icon: "plus" });
  return section(
    sectionHead(`${capitalise(noun)}s`, about, add),
    rows.length
      ? table([...columns, allowed && actionsColumn((row) => actions(row, rows))], rows).element
      : empty(
          "settings",
          `No ${noun}s yet`,
          allowed ? `Choose New ${noun} to create one.` : "An admin can create one.",
        ),
  );
}

/** @param {string} name @param {() => unknown} edit */
export const editButton = (name, edit) => button("Edit", edit, { look: "quiet small", about: name });

/** Opens a dialog that creates a resource, or edits `row` if it is given. `values` reads the fields of `body`.
 * @param {{noun: string, path: string, row?: Json, body: Child, values: () => object, done?: (saved: Json) => void}} parts */
export function saveDialog({ noun, path, row, body, values, done }) {
  async function submit() {
    const reply = await (row
      ? write("PATCH", `${path}/${row.id}`, changes(row, values()))
      : write("POST", path, values()));
    toast(`${capitalise(noun)} ${row ? "saved" : "created"}.`);
    done?.(reply.data);
    refresh();
  }
  formDialog({ title: `${row ? "Edit" : "New"} ${noun}`, body, action: row ? "Save" : "Create", submit });
}

/** Returns the handler for a confirmed deletion.
 * @param {string} path @param {string} message @param {() => void} [done] */
export const deleteHandler = (path, message, done) => async () => {
  await write("DELETE", path);
  toast(message);
  done?.();
  refresh();
};
