// Where the admin API keeps things.

import { ApiError, search } from "./api.js";
import { me } from "./session.js";

/** @typedef {{kind: Kind, key: string}} Named */

export const PROPOSALS = "/api/v1/proposals";

/** One step of a path. A browser resolves "." and ".." however they are spelt, which would name something else.
 * @param {string} name */
function step(name) {
  if (/^\.\.?$/.test(name)) throw new ApiError(404, `A browser cannot ask for "${name}". Use the admin API.`);
  return encodeURIComponent(name);
}

/** @param {string} rest */
export const orgPath = (rest) => `/api/orgs/${me.orgId}/${rest}`;

/** @param {Project} project @param {string} rest */
export const projectPath = (project, rest) => `/api/v1/projects/${project.id}/${rest}`;

/** @param {Env} env @param {string} [rest] */
export const envPath = (env, rest) => `/api/v1/envs/${env.id}${rest ? `/${rest}` : ""}`;

/** What an item's environments share. @param {Project} project @param {Named} item */
export const itemPath = (project, item) => projectPath(project, `${item.kind}s/${step(item.key)}`);

/** An item in one environment. @param {Env} env @param {Named} item */
export const entryPath = (env, item) => envPath(env, `${item.kind}s/${step(item.key)}`);

/** @param {Project} project @param {string} [id] */
export const segmentsPath = (project, id) => `/admin/projects/${project.id}/segments${id ? `/${step(id)}` : ""}`;

/** nginx decodes the slashes in a path and a browser resolves its dots, so such an id goes in the query.
 * @param {Env} env @param {string} id */
export const userPath = (env, id) =>
  envPath(env, /\/|^\.\.?$/.test(id) ? `users/-${search({ userId: id })}` : `users/${step(id)}`);

/** Both ids go in the query, for the same reason. @param {Env} env @param {string} userId @param {string} aliasId */
export const aliasPath = (env, userId, aliasId) => envPath(env, `users/-/aliases/-${search({ userId, aliasId })}`);
