// The view of an item that this environment does not serve, and the dialog that sets its first value.

import { write } from "../../lib/api.js";
import { can } from "../../lib/session.js";
import { EMPTY_VALUES, valueEditor } from "../../rules/value-editors.js";
import { button, buttonStyleFor } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { card, notice, sectionHead } from "../../ui/layout.js";
import { writeIfUnchanged } from "./conditional-write.js";

/** @import { OpenItem } from "./item.js" */

/** @param {OpenItem} item */
export function notServed(item) {
  const about = `${item.ctx.env.name} does not serve this item, so apps there use the default in their own code.`;
  const offer = can("configs:write") && button("Give it a value", () => giveValue(item), { look: "primary" });
  return card(sectionHead("No value yet", about, offer));
}

/** @param {OpenItem} item */
function giveValue({ ctx: { env }, path, entry, etag }) {
  const state = { defaultValue: EMPTY_VALUES[entry.type] };
  const value = valueEditor("Default value", entry.type, "defaultValue", state.defaultValue, (defaultValue) =>
    Object.assign(state, { defaultValue }),
  );
  formDialog({
    title: `Give ${entry.key} a value`,
    body: [
      h("div", "field", h("span", "label", "Default value"), value),
      h("p", "", `Every user in ${env.name} will get this value immediately. You can add rules afterwards.`),
      entry.halted && notice("warn", "The flag stays halted until it is resumed."),
    ],
    action: `Serve in ${env.name}`,
    look: buttonStyleFor(env),
    submit: () => writeIfUnchanged("Saved", () => write("PUT", `${path}/state`, state, etag)),
  });
}
