// The team member who is logged in, and their scopes.

import { get } from "./api.js";

/** @type {Me} */
export let me;

export async function loadMe() {
  me = (await get("/api/me")).data;
}

/** @param {string} scope */
export const can = (scope) => me.scopes.includes(scope);

/** @param {string | null} id */
export const envById = (id) => me.projects.flatMap((project) => project.environments).find((env) => env.id === id);
