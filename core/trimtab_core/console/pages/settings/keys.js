// The keys that apps send to edges, and how to use one.

import { capital } from "../../lib/format.js";
import { envPath } from "../../lib/paths.js";
import { lossButton } from "../../ui/dialogs.js";
import { fill, h } from "../../ui/dom.js";
import { checkbox, checkField, field, input, onInput, select } from "../../ui/fields.js";
import { card, sectionHead } from "../../ui/layout.js";
import { badge, when } from "../../ui/marks.js";
import { shellWord, showSecret, snippet } from "../../ui/snippets.js";
import { collection, deleting, saveDialog } from "./collection.js";

/** @type {Page} */
export async function keysTab({ env }) {
  const path = envPath(env, "keys");
  /** @param {ApiKey} row */
  const traits = (row) => [
    badge(capital(row.kind), row.kind === "server" ? "accent" : ""),
    row.requireSession && badge("Needs a session"),
    row.allowProfileWrites && badge("Writes profiles"),
  ];
  const keys = await collection({
    noun: "key",
    about: `An app sends one to an edge, and gets the values of ${env.name}.`,
    path,
    scope: "keys:write",
    columns: [
      { title: "Key", look: "lead", cell: (row) => h("strong", "", row.name) },
      { title: "Kind", cell: (row) => h("div", "row tight", traits(row)) },
      { title: "Created", cell: (row) => when(row.createdAt) },
    ],
    create: () => create(path),
    actions: (/** @type {ApiKey} */ row) =>
      lossButton("Revoke", {
        name: row.name,
        consequence: `Every app that uses this key is refused by ${env.name} at once.`,
        submit: deleting(`${path}/${row.id}`, "The key is revoked."),
      }),
  });
  const about =
    "A key is shown only when it is made. The first ones are in credentials.json, in the core's data folder.";
  return [keys, card(sectionHead("Connect an app", about), usage("YOUR_KEY"))];
}

/** @param {string} key */
function usage(key) {
  // The core does not know where apps reach an edge. This guess is right for `trimtab serve`.
  const edge = input("edge", `${location.protocol}//${location.hostname}:8701`, { class: "mono" });
  const snippets = h("div", "stack");
  function draw() {
    const address = edge.value.trim().replace(/\/$/, "");
    const python = [
      "from trimtab_edge.client import Client",
      "",
      `client = Client(api_key="${key}", endpoint=${JSON.stringify(address)})`,
      'user = client.for_user({"id": "user-1", "plan": "pro"})',
      'print(user.flags.get("new_checkout", False))',
    ];
    fill(
      snippets,
      snippet("curl", `curl -H 'X-Api-Key: ${key}' ${shellWord(`${address}/api/v1/handshake?distinct_id=user-1`)}`),
      snippet("Python", python.join("\n")),
    );
  }
  draw();
  return [field("Your edge's address", onInput(edge, draw)), snippets];
}

/** @param {string} path */
function create(path) {
  const name = input("name", "", { required: true, placeholder: "iOS app" });
  const kind = select("kind", [
    ["client", "Client: ships inside an app"],
    ["server", "Server: stays on your servers"],
  ]);
  const [session, writes] = [checkbox("requireSession"), checkbox("allowProfileWrites")];
  saveDialog({
    noun: "key",
    path,
    body: [
      field("Name", name),
      field("Kind", kind),
      checkField("Require a session", session, "A request has to prove who its user is."),
      checkField(
        "Allow profile writes",
        writes,
        "Lets a client key set any user's properties. A server key always may.",
      ),
    ],
    values: () => ({
      name: name.value,
      kind: kind.value,
      requireSession: session.checked,
      allowProfileWrites: writes.checked,
    }),
    done: ({ key }) => showSecret("Key", key, usage(key)),
  });
}
