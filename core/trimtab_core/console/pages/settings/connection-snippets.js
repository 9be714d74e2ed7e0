// Snippets that connect an app to an edge, at the address that the edge has reported.

import { getAll } from "../../lib/api.js";
import { orgPath } from "../../lib/api-paths.js";
import { suggestionList } from "../../rules/condition-tree.js";
import { fill, h } from "../../ui/dom.js";
import { field, input, onInput } from "../../ui/fields.js";
import { shellQuote, snippet } from "../../ui/snippets.js";

/** @typedef {{addresses: string[], hint: string}} EdgeAddresses */

const UNKNOWN_ADDRESS = "https://YOUR_EDGE";
const OPTION = "--public-url (--edge-public-url for trimtab serve)";

/** An edge reports a wildcard address only if it runs on the core's machine, so this page's host name reaches it.
 * @param {Edge} edge */
const addressOf = ({ publicUrl, listenUrl }) =>
  publicUrl ?? listenUrl?.replace(/\/\/(0\.0\.0\.0|\[::\]):/, `//${location.hostname}:`);

/** Returns the addresses of the edges that serve an environment. Public addresses come first.
 * @param {Env} env @returns {Promise<EdgeAddresses>} */
export async function edgeAddresses(env) {
  /** @type {Edge[]} */
  const all = await getAll(orgPath("edges"));
  const edges = all.filter(({ environments }) => environments.some(({ envId }) => envId === env.id));
  const named = edges.filter(({ publicUrl }) => publicUrl);
  const addresses = [...new Set([...named, ...edges].flatMap((edge) => addressOf(edge) ?? []))];
  if (!addresses.length) return { addresses, hint: `No edge of ${env.name} has reported an address. Type one here.` };
  const hint = named.length
    ? "The edge reports this as its public address."
    : `This is the address that the edge listens on. If apps reach it through a proxy or by another name, start the edge with ${OPTION}.`;
  return { addresses, hint };
}

/** @param {string} key @param {EdgeAddresses} edges */
export function connectionSnippets(key, { addresses, hint }) {
  const suggestions = suggestionList(addresses);
  const edge = input("edge", addresses[0], { class: "mono", list: suggestions.id, placeholder: UNKNOWN_ADDRESS });
  const snippets = h("div", "stack");
  function draw() {
    const address = edge.value.trim().replace(/\/$/, "") || UNKNOWN_ADDRESS;
    const python = [
      "from trimtab_edge.client import Client",
      "",
      `client = Client(api_key="${key}", endpoint=${JSON.stringify(address)})`,
      'user = client.for_user({"id": "user-1", "plan": "pro"})',
      'print(user.flags.get("new_checkout", False))',
    ];
    fill(
      snippets,
      snippet("curl", `curl -H 'X-Api-Key: ${key}' ${shellQuote(`${address}/api/v1/handshake?distinct_id=user-1`)}`),
      snippet("Python", python.join("\n")),
    );
  }
  draw();
  return [field("Your edge's address", onInput(edge, draw), hint), suggestions, snippets];
}
