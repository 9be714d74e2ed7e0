// An item's Details tab: the fields that all environments share, and the Delete button.

import { get, write } from "../../lib/api.js";
import { entryPath, itemPath } from "../../lib/api-paths.js";
import { dropDraft } from "../../lib/drafts.js";
import { changes, pretty } from "../../lib/json.js";
import { href } from "../../lib/page-url.js";
import { can } from "../../lib/session.js";
import { jsonArea } from "../../rules/value-editors.js";
import { OPTIONAL_JSON } from "../../rules/value-formats.js";
import { buttonStyleFor } from "../../ui/buttons.js";
import { deleteSection } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { draftForm } from "../../ui/draft-form.js";
import { checkbox, checkField, field, onInput, proseField } from "../../ui/fields.js";
import { block } from "../../ui/inline-elements.js";
import { card, sectionHead } from "../../ui/layout.js";
import { toastChange } from "../../ui/toasts.js";
import { SERVER_ONLY_HINT } from "./new.js";

/** @import { OpenItem } from "./item.js" */

const head = () => sectionHead("Details", "These settings apply to every environment.");

/** @param {Details} details */
const lines = ({ description, serverOnly, jsonSchema }) =>
  [`Description: ${description}`, `Server only: ${serverOnly ? "yes" : "no"}`]
    .concat(jsonSchema === null ? [] : `Schema: ${pretty(jsonSchema)}`)
    .flatMap((text) => text.split("\n"));

/** The names of the environments in which a flag is halted. @param {Project} project @param {Entry} entry */
async function haltedIn({ environments }, entry) {
  if (entry.kind !== "flag") return [];
  const states = await Promise.all(environments.map((env) => get(entryPath(env, entry))));
  return environments.filter((_, n) => states[n].data.halted).map(({ name }) => name);
}

/** @param {OpenItem} item */
export async function detailsTab({ ctx, entry }) {
  if (entry.kind === "module" || !can("configs:write")) return card(head(), block(lines(entry).join("\n")));
  const { project } = ctx;
  const path = itemPath(project, entry);
  const [{ data, etag }, halted] = await Promise.all([get(path), haltedIn(project, entry)]);
  const haltWarning = halted.length
    ? ` The flag is halted in ${halted.join(", ")}. The halt will no longer reach those apps, so the feature will turn on in any app whose code has it on by default.`
    : "";
  /** @type {Details} */
  const saved = { description: data.description, serverOnly: data.serverOnly, jsonSchema: data.jsonSchema };
  const editor = draftForm({
    id: path,
    saved,
    build: (details) => fields(details, entry.type),
    lines,
    review: {
      title: `Review changes to ${entry.key}`,
      action: "Save everywhere",
      look: buttonStyleFor(...project.environments),
    },
    impact: async ({ serverOnly }) =>
      serverOnly !== saved.serverOnly &&
      h(
        "p",
        "",
        `Apps with a client key will ${serverOnly ? "stop" : "start"} getting this item, in every environment.`,
        serverOnly && haltWarning,
      ),
    save: (details) => write("PATCH", path, changes(saved, details), etag),
  });
  async function submit() {
    toastChange("Deleted", await write("DELETE", path));
    for (const id of [path, ...project.environments.map((env) => entryPath(env, entry))]) dropDraft(id);
    location.hash = href(ctx, "items");
  }
  const consequence = `The item and its history will be deleted from every environment. Apps will use the default in their code.${haltWarning}`;
  return [
    editor,
    can("configs:delete") && deleteSection(entry.kind, { name: entry.key, typed: entry.key, consequence, submit }),
  ];
}

/** @param {Details} details @param {ValueType} type */
function fields(details, type) {
  const description = onInput(proseField("description", details.description), (text) => {
    details.description = text;
  });
  const serverOnly = checkbox("serverOnly", details.serverOnly);
  onInput(serverOnly, () => Object.assign(details, { serverOnly: serverOnly.checked }));
  const schema = jsonArea(
    "jsonSchema",
    details.jsonSchema,
    (jsonSchema) => Object.assign(details, { jsonSchema }),
    OPTIONAL_JSON,
  );
  return card(
    head(),
    field("Description", description),
    checkField("Server only", serverOnly, SERVER_ONLY_HINT),
    type === "json" && field("JSON Schema", schema, "Optional. Every value of this item must match the schema."),
  );
}
