// The dialog that creates a flag or a config.

import { write } from "../../lib/api.js";
import { projectPath } from "../../lib/api-paths.js";
import { itemHref } from "../../lib/page-url.js";
import { EMPTY_VALUES, valueEditor } from "../../rules/value-editors.js";
import { formDialog } from "../../ui/dialogs.js";
import { h, refill } from "../../ui/dom.js";
import { checkbox, checkField, choice, field, input, onInput, proseField, select } from "../../ui/fields.js";
import { toastChange } from "../../ui/toasts.js";

/** @type {Record<string, [ValueType, string][]>} */
const TYPES = {
  flag: [
    ["boolean", "Boolean"],
    ["string", "Text"],
  ],
  config: [
    ["string", "Text"],
    ["int", "Whole number"],
    ["float", "Decimal number"],
    ["number", "Any number"],
    ["boolean", "Boolean"],
    ["json", "JSON"],
  ],
};
/** @type {Record<string, string>} */
const ABOUT = {
  flag: "A flag turns a feature on or off. You can halt it to stop the feature for all users.",
  config: "A config is a setting, such as a limit, a URL or a piece of text.",
};

export const SERVER_ONLY_HINT = "Only server keys can read it. Client keys cannot, because they are public.";

/** @param {PageContext} ctx */
export function newItem(ctx) {
  const key = input("key", "", { class: "mono", required: true, placeholder: "checkout.one_page" });
  const [description, serverOnly, typed] = [proseField("description"), checkbox("serverOnly"), h("div", "stack")];
  /** @type {{kind: string, type: ValueType, defaultValue: Json}} */
  let chosen;

  /** @param {string} kind @param {number} [typeIndex] */
  function choose(kind, typeIndex = 0) {
    const [type] = TYPES[kind][typeIndex];
    chosen = { kind, type, defaultValue: EMPTY_VALUES[type] };
    const types = select("type", TYPES[kind], type);
    onInput(types, () => choose(kind, types.selectedIndex));
    const value = valueEditor("Default value", type, "defaultValue", chosen.defaultValue, (defaultValue) =>
      Object.assign(chosen, { defaultValue }),
    );
    refill(typed, [
      h(
        "div",
        "field",
        choice(
          "Kind",
          "kind",
          [
            ["flag", "Flag"],
            ["config", "Config"],
          ],
          kind,
          choose,
        ),
        h("p", "hint", ABOUT[kind]),
      ),
      field("Type", types, "The type cannot be changed later."),
      h("div", "field", h("span", "label", "Default value"), value),
    ]);
  }
  choose("flag");

  // An item that is created in a test environment is usually not ready for a live one.
  let onlyHere = ctx.env.mode !== "live";
  const reach = choice(
    "Serve it in",
    "onlyHere",
    [
      ["here", `${ctx.env.name} only`],
      ["all", "Every environment"],
    ],
    onlyHere ? "here" : "all",
    (picked) => {
      onlyHere = picked === "here";
    },
  );

  async function submit() {
    const { kind, ...state } = chosen;
    const body = { key: key.value.trim(), description: description.value, serverOnly: serverOnly.checked, ...state };
    const path = projectPath(ctx.project, `${kind}s?env=${ctx.env.id}`);
    const reply = await write("POST", path, { ...body, onlyHere });
    toastChange("Created", reply);
    location.hash = itemHref(ctx, reply.data);
  }
  const body = [
    field("Key", key, "The name that your code uses. It can contain letters, digits, dots, dashes and underscores."),
    field("Description", description),
    typed,
    h(
      "div",
      "field",
      h("span", "label", "Serve it in"),
      reach,
      h(
        "p",
        "hint",
        "If you choose one environment, the others do not serve the item until you give it a value there.",
      ),
    ),
    checkField("Server only", serverOnly, SERVER_ONLY_HINT),
  ];
  formDialog({ title: "New item", body, action: "Create", submit });
}
