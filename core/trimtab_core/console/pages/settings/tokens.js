// Admin tokens, for scripts, and edge tokens, for edges.

import { ApiError, BASE } from "../../lib/api.js";
import { orgPath } from "../../lib/api-paths.js";
import { capitalise } from "../../lib/format.js";
import { parse } from "../../lib/json.js";
import { can, envById, me } from "../../lib/session.js";
import { listField } from "../../rules/list-field.js";
import { NAMES } from "../../rules/value-formats.js";
import { destructiveButton } from "../../ui/dialogs.js";
import { h } from "../../ui/dom.js";
import { checkbox, checkField, checkGroup, field, input, select, wholeNumber } from "../../ui/fields.js";
import { badge, envBadge, muted, relativeTime, titled } from "../../ui/inline-elements.js";
import { shellQuote, showSecret, snippet } from "../../ui/snippets.js";
import { deleteHandler, resourceList, saveDialog } from "./resource-list.js";

/** @type {Record<string, string[]>} */
const ACTIONS = { "": [], read: ["read"], write: ["write"], all: ["write", "delete"] };
/** @type {import("../../ui/fields.js").Options} */
const LEVELS = [
  ["", "Nothing"],
  ["read", "Read"],
  ["write", "Write"],
  ["all", "Write, delete"],
];

/** @type {Page} */
export function tokensTab() {
  return Promise.all([
    tokenList("admin token", "tokens", "For scripts, CI and the command line.", createAdminToken),
    tokenList("edge token", "edge-tokens", "An edge needs an edge token to connect to this core.", createEdgeToken),
  ]);
}

/** @param {string} noun @param {string} route @param {string} about @param {(path: string) => void} create */
function tokenList(noun, route, about, create) {
  const path = orgPath(route);
  /** @param {Token} row */
  const nameOf = ({ name, scopes, keyPrefixes, requiresApproval }) =>
    titled(
      [h("strong", "", name), requiresApproval && badge("Needs approval", "accent")],
      scopes && scopes.join(", ") + (keyPrefixes ? `, on keys that start with ${keyPrefixes.join(" or ")}` : ""),
    );
  /** @param {Token} row */
  const reachOf = ({ envIds }) => envIds?.map(envById).map((env) => (env ? envBadge(env) : muted("Deleted"))) ?? "All";
  return resourceList({
    noun,
    about,
    path,
    scope: "tokens:write",
    columns: [
      { title: "Token", look: "lead", cell: nameOf },
      { title: "Environments", cell: (row) => h("div", "row tight", reachOf(row)) },
      { title: "Expires", cell: (row) => relativeTime(row.expiresAt) },
    ],
    create: () => create(path),
    actions: (row) =>
      destructiveButton("Revoke", {
        name: row.name,
        consequence: "Everything that uses this token will lose access to the core immediately.",
        submit: deleteHandler(`${path}/${row.id}`, "Token revoked."),
      }),
  });
}

/** The fields that both kinds of token have. */
function commonFields() {
  const name = input("name", "", { required: true });
  const expiry = input("expiresAt", "", { type: "date" });
  /** @type {import("../../ui/fields.js").Options} */
  const options = me.projects.flatMap((project) =>
    project.environments.map((env) => [env.id, `${project.name} / ${env.name}`]),
  );
  const reach = checkGroup(
    "Environments",
    "envIds",
    options,
    [],
    "If you select none, the token covers all environments, including those created later.",
  );
  return {
    body: [h("div", "columns", field("Name", name), field("Expires (optional)", expiry)), reach.element],
    values: () => ({ name: name.value, expiresAt: expiry.value || null, envIds: reach.chosen() }),
  };
}

/** @param {string} path */
function createEdgeToken(path) {
  /** @param {string} token */
  const command = (token) => `trimtab edge --core ${shellQuote(BASE.slice(0, -1))} --token ${token}`;
  const done = (/** @type {Json} */ { token }) =>
    showSecret("Edge token", token, snippet("Start an edge", command(token)));
  saveDialog({ noun: "edge token", path, ...commonFields(), done });
}

/** @param {string} path */
function createAdminToken(path) {
  const common = commonFields();
  // A team member cannot grant a scope that they lack, so only their own scopes are offered.
  const grants = [...new Set(me.scopes.map((scope) => scope.split(":")[0]))].map((family) => {
    const levels = LEVELS.filter(([level]) => ACTIONS[level].every((action) => can(`${family}:${action}`)));
    return select(family, levels, family === "configs" ? "read" : "");
  });
  /** @type {string[]} */
  let keyPrefixes = [];
  const prefixes = listField("keyPrefixes", "Every key", NAMES, keyPrefixes, (entries) => {
    keyPrefixes = entries;
  });
  const prefixField = field("Key prefixes", prefixes.area);
  prefixField.append(prefixes.count);
  const [rate, approval] = [wholeNumber("rateLimitPerMinute", "", "600"), checkbox("requiresApproval")];
  function values() {
    const scopes = grants.flatMap(({ name, value }) => ACTIONS[value].map((action) => `${name}:${action}`));
    if (!scopes.length) throw new ApiError(400, "Give the token at least one permission.", "scopes");
    return {
      ...common.values(),
      scopes,
      keyPrefixes: keyPrefixes.length ? keyPrefixes : null,
      rateLimitPerMinute: parse(rate.value || "null"),
      requiresApproval: approval.checked,
    };
  }
  const scopeFields = h(
    "div",
    "columns",
    grants.map((grant) => field(capitalise(grant.name), grant)),
  );
  const body = [
    common.body,
    checkField(
      "Require approval",
      approval,
      "The token's changes to items become proposals. It cannot change anything else.",
    ),
    h("div", "columns", prefixField, field("Requests per minute", rate)),
    h("fieldset", { class: "field boxed", "data-path": "scopes" }, h("legend", "", "Permissions"), scopeFields),
  ];
  saveDialog({ noun: "admin token", path, body, values, done: ({ token }) => showSecret("Admin token", token) });
}
