// The Webhooks tab: webhooks and their deliveries.

import { write } from "../../lib/api.js";
import { orgPath } from "../../lib/api-paths.js";
import { capitalise, pluralise } from "../../lib/format.js";
import { button } from "../../ui/buttons.js";
import { destructiveButton, showDialog } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { checkbox, checkField, checkGroup, field, input } from "../../ui/fields.js";
import { badge, relativeTime, titled } from "../../ui/inline-elements.js";
import { empty, loader } from "../../ui/layout.js";
import { showInPages, table } from "../../ui/lists.js";
import { showSecret } from "../../ui/snippets.js";
import { deleteHandler, editButton, resourceList, saveDialog } from "./resource-list.js";

const EVENTS = Object.entries({
  item: ["created", "updated", "deleted"],
  segment: ["created", "updated", "deleted"],
  proposal: ["created", "applied", "cancelled"],
  quota: ["warning", "reached"],
}).flatMap(([subject, verbs]) => verbs.map((verb) => `${subject}.${verb}`));

/** @type {Record<Delivery["status"], Tone>} */
const TONES = { pending: "warn", delivered: "good", failed: "bad" };

/** @type {import("../../ui/lists.js").Column<Delivery>[]} */
const DELIVERIES = [
  { title: "Event", look: "lead", cell: (row) => titled(h("code", "", row.type), row.lastError ?? row.lastStatus) },
  { title: "Status", cell: (row) => badge(capitalise(row.status), TONES[row.status]) },
  { title: "Attempts", look: "number", cell: (row) => row.attempts },
  { title: "When", look: "number", cell: (row) => relativeTime(row.createdAt) },
];

/** @param {Webhook} row */
const nameOf = (row) => row.name || row.url;

/** @param {Webhook} row */
const pathOf = (row) => orgPath(`webhooks/${row.id}`);

/** @type {Page} */
export function webhooksTab() {
  /** @param {Webhook} row */
  async function ping(row) {
    await write("POST", `${pathOf(row)}/ping`);
    showDeliveries(row);
  }
  return resourceList({
    noun: "webhook",
    about: "The core notifies these URLs about changes, proposals and the quota.",
    path: orgPath("webhooks"),
    scope: "webhooks:write",
    columns: [
      {
        title: "Webhook",
        look: "lead",
        cell: (row) => titled([h("strong", "", nameOf(row)), !row.enabled && badge("Off")], row.name && row.url),
      },
      { title: "Events", cell: ({ events }) => (events ? pluralise(events.length, "kind") : "All") },
      {
        title: "Deliveries",
        cell: (row) =>
          button("Show", () => showDeliveries(row), { look: "small", about: `deliveries to ${nameOf(row)}` }),
      },
    ],
    create: edit,
    actions: (/** @type {Webhook} */ row) => [
      row.enabled && button("Send a test", () => ping(row), { look: "quiet small", about: `to ${nameOf(row)}` }),
      editButton(nameOf(row), () => edit(row)),
      destructiveButton("Delete", {
        name: nameOf(row),
        consequence: "Its pending deliveries will not be sent.",
        submit: deleteHandler(pathOf(row), "Webhook deleted."),
      }),
    ],
  });
}

/** @param {Webhook} row */
function showDeliveries(row) {
  const none = empty("clock", "No deliveries", "Nothing has been sent in the last 30 days.");
  const list = loader(() => showInPages(`${pathOf(row)}/deliveries`, {}, table(DELIVERIES), none));
  showDialog(`Deliveries to ${nameOf(row)}`, [list.element, h("div", "", button("Refresh", list.reload))]);
}

/** @param {Webhook} [row] */
function edit(row) {
  const url = input("url", row?.url, {
    type: "url",
    class: "mono",
    required: true,
    placeholder: "https://example.com/hook",
  });
  const [name, enabled] = [input("name", row?.name), checkbox("enabled", row?.enabled ?? true)];
  const stored = row?.hasAuthorization;
  const authorization = input("authorization", "", { class: "mono", placeholder: stored ? "Unchanged" : "Bearer …" });
  const removed = checkbox("removeAuthorization");
  const credentials = () => {
    if (authorization.value.trim()) return { authorization: authorization.value };
    return removed.checked ? { authorization: "" } : {};
  };
  const events = checkGroup(
    "Events",
    "events",
    EVENTS.map((type) => [type, type]),
    row?.events ?? [],
    "If you select none, the webhook receives all events.",
  );
  saveDialog({
    noun: "webhook",
    path: orgPath("webhooks"),
    row,
    body: [
      field(
        "Address",
        url,
        "The core calls this URL exactly as you enter it. The URL must not contain name:password@.",
      ),
      field("Authorization header", authorization, "Optional. It is stored encrypted, and never shown again."),
      stored && checkField("Remove the stored header", removed),
      field("Name", name),
      events.element,
      checkField("Send events to it", enabled),
    ],
    values: () => ({
      url: url.value,
      name: name.value,
      events: events.chosen(),
      enabled: enabled.checked,
      ...credentials(),
    }),
    done: ({ secret }) => secret && showSecret("Signing secret", secret),
  });
}
