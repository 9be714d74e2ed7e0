// Builds the paths of the admin API.

import { ApiError, queryString } from "./api.js";
import { me } from "./session.js";

/** @typedef {{kind: Kind, key: string}} Named */

export const PROPOSALS = "/api/v1/proposals";

/** Encodes one path segment. Rejects "." and "..", which a browser resolves even when they are encoded.
 * @param {string} name */
function pathSegment(name) {
  if (/^\.\.?$/.test(name)) throw new ApiError(404, `A browser cannot request "${name}". Use the admin API.`);
  return encodeURIComponent(name);
}

/** @param {string} rest */
export const orgPath = (rest) => `/api/orgs/${me.orgId}/${rest}`;

/** @param {Project} project @param {string} rest */
export const projectPath = (project, rest) => `/api/v1/projects/${project.id}/${rest}`;

/** @param {Env} env @param {string} [rest] */
export const envPath = (env, rest) => `/api/v1/envs/${env.id}${rest ? `/${rest}` : ""}`;

/** The path of the fields that an item shares across environments. @param {Project} project @param {Named} item */
export const itemPath = (project, item) => projectPath(project, `${item.kind}s/${pathSegment(item.key)}`);

/** The path of an item in one environment. @param {Env} env @param {Named} item */
export const entryPath = (env, item) => envPath(env, `${item.kind}s/${pathSegment(item.key)}`);

/** @param {Project} project @param {string} [id] */
export const segmentsPath = (project, id) => `/admin/projects/${project.id}/segments${id ? `/${pathSegment(id)}` : ""}`;

/** An id with a slash, or of only dots, goes in the query: nginx decodes slashes, and browsers resolve dots.
 * @param {Env} env @param {string} id */
export const userPath = (env, id) =>
  envPath(env, /\/|^\.\.?$/.test(id) ? `users/-${queryString({ userId: id })}` : `users/${pathSegment(id)}`);

/** Both ids go in the query, for the same reason. @param {Env} env @param {string} userId @param {string} aliasId */
export const aliasPath = (env, userId, aliasId) => envPath(env, `users/-/aliases/-${queryString({ userId, aliasId })}`);
