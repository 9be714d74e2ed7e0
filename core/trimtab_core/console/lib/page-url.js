// The page's URL is #/<project>/<environment>/<page>?<filters>, so that every view has a link.

import { queryString } from "./api.js";

export function readPageUrl() {
  const [route, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [projectName, envKey, ...path] = route.split("/").map(decoded);
  return { projectName, envKey, path, query: new URLSearchParams(query) };
}

/** @param {string} part */
function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** @param {{project: Project, env: Env}} where @param {string[]} path */
export const href = ({ project, env }, ...path) =>
  `#/${[project.name, env.key, ...path].map(encodeURIComponent).join("/")}`;

/** @param {{project: Project, env: Env}} where @param {{kind: Kind, key: string}} item @param {string[]} tab */
export const itemHref = (where, item, ...tab) => href(where, `${item.kind}s`, item.key, ...tab);

/** Stores a page's filters in the URL, without adding a history entry. @param {import("./api.js").Query} query */
export function setPageQuery(query) {
  history.replaceState(null, "", location.hash.split("?")[0] + queryString(query));
}

/** Loads the current page's data again, without reloading the document. */
export const refresh = () => void dispatchEvent(new Event("refresh"));

/** Replaces the URL after its project or environment has been renamed or deleted. @param {string} address */
export const replacePageUrl = (address) => history.replaceState(null, "", address);
