// Fetches a user by their id or by one of their aliases.

import { ApiError, get } from "./api.js";
import { userPath } from "./api-paths.js";

/** @param {Env} env @param {string} id @returns {Promise<{data: UserDetail, etag: string}>} */
export async function getUser(env, id) {
  try {
    return await get(userPath(env, id));
  } catch (error) {
    if (error instanceof ApiError && error.details?.aliasOf) return get(userPath(env, error.details.aliasOf));
    throw error;
  }
}
