// The Keys tab: the API keys that apps send to edges, and examples of how to use one.

import { envPath } from "../../lib/api-paths.js";
import { capitalise } from "../../lib/format.js";
import { destructiveButton } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { checkbox, checkField, field, input, select } from "../../ui/fields.js";
import { badge, relativeTime } from "../../ui/inline-elements.js";
import { card, sectionHead } from "../../ui/layout.js";
import { showSecret } from "../../ui/snippets.js";
import { connectionSnippets, edgeAddresses } from "./connection-snippets.js";
import { rejectionNotices } from "./rejections.js";
import { deleteHandler, resourceList, saveDialog } from "./resource-list.js";

/** @type {Page} */
export async function keysTab({ env }) {
  const path = envPath(env, "keys");
  const edges = await edgeAddresses(env);
  /** @param {ApiKey} row */
  const traits = (row) => [
    badge(capitalise(row.kind), row.kind === "server" ? "accent" : ""),
    row.requireSession && badge("Needs a session"),
    row.allowProfileWrites && badge("Writes profiles"),
  ];
  const keys = await resourceList({
    noun: "key",
    about: `An app sends an API key to an edge to read the values of ${env.name}.`,
    path,
    scope: "keys:write",
    columns: [
      {
        title: "Key",
        look: "lead",
        cell: (row) => h("div", "stack", h("strong", "", row.name), rejectionNotices(row)),
      },
      { title: "Kind", cell: (row) => h("div", "row tight", traits(row)) },
      { title: "Created", cell: (row) => relativeTime(row.createdAt) },
    ],
    create: () => create(path, edges),
    actions: (/** @type {ApiKey} */ row) =>
      destructiveButton("Revoke", {
        name: row.name,
        consequence: `Every app that uses this key will lose access to ${env.name} immediately.`,
        submit: deleteHandler(`${path}/${row.id}`, "Key revoked."),
      }),
  });
  const about =
    "A key is shown only when it is created. The first keys are in credentials.json, in the core's data folder.";
  return [keys, card(sectionHead("Connect an app", about), connectionSnippets("YOUR_KEY", edges))];
}

/** @param {string} path @param {import("./connection-snippets.js").EdgeAddresses} edges */
function create(path, edges) {
  const name = input("name", "", { required: true, placeholder: "iOS app" });
  const kind = select("kind", [
    ["client", "Client: public, for apps"],
    ["server", "Server: secret, for backends"],
  ]);
  const [session, writes] = [checkbox("requireSession"), checkbox("allowProfileWrites")];
  saveDialog({
    noun: "key",
    path,
    body: [
      field("Name", name),
      field("Kind", kind),
      checkField("Require a session", session, "Each request must include a session token that identifies its user."),
      checkField(
        "Allow profile writes",
        writes,
        "Lets a client key set any user's properties. A server key can always do this.",
      ),
    ],
    values: () => ({
      name: name.value,
      kind: kind.value,
      requireSession: session.checked,
      allowProfileWrites: writes.checked,
    }),
    done: ({ key }) => showSecret("Key", key, connectionSnippets(key, edges)),
  });
}
