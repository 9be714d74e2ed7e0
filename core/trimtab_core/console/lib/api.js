// Calls to the admin API, with the member's login cookie.

import { parse, stringify } from "./json.js";

const TIMEOUT_MS = 60_000;

/** The core's address as this browser sees it, with a proxy's path prefix if there is one. It ends in a slash. */
export const BASE = new URL("../..", import.meta.url).href;

export class ApiError extends Error {
  /** @param {number} status 0 when no answer came @param {string} message @param {string} [path]
   * @param {Json} [details] all of the error's, where the core gave some */
  constructor(status, message, path, details) {
    super(message);
    this.status = status;
    this.path = path;
    this.details = details;
  }
}

/** @param {unknown} error @param {number} status */
export const hasStatus = (error, status) => error instanceof ApiError && error.status === status;

/** @typedef {Record<string, string | number | null | undefined>} Query */

/** A query string of the entries that have a value. @param {Query} query */
export function search(query) {
  const given = Object.entries(query).filter(([, value]) => value);
  return given.length ? `?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}` : "";
}

/** @param {string} method @param {string} url @param {Json} [body] @param {Record<string, string>} [headers]
 * @returns {Promise<Reply>} */
async function call(method, url, body, headers = {}) {
  const request = {
    method,
    body: body === undefined ? null : stringify(body),
    headers: { "Content-Type": "application/json", "Trimtab-Console": BASE, ...headers },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  };
  let response;
  let answer;
  try {
    response = await fetch(BASE + url.slice(1), request);
    answer = response.status === 204 ? {} : parse(await response.text());
  } catch {
    if (response?.status === 413) {
      throw new ApiError(
        413,
        "A proxy before the core refused this as too large. In nginx, raise client_max_body_size.",
      );
    }
    throw new ApiError(0, "The core did not answer. Check your connection and that it runs, then try again.");
  }
  if (response.status === 401 && url !== "/api/login") dispatchEvent(new Event("unauthorized"));
  if (!response.ok) {
    const { message = `The core answered ${response.status}. Try again.`, details } = answer.error ?? {};
    throw new ApiError(response.status, message, details?.path, details);
  }
  return {
    data: answer.data,
    cursor: answer.next_cursor,
    etag: response.headers.get("ETag") ?? "",
    edges: response.headers.get("Trimtab-Edges-Applied"),
  };
}

/** @param {string} path @param {Query} [query] */
export const get = (path, query = {}) => call("GET", path + search(query));

/** Every page of a list. @param {string} path @returns {Promise<Json[]>} */
export async function getAll(path) {
  const rows = [];
  let cursor = null;
  do {
    const page = await get(path, { cursor });
    rows.push(...page.data);
    cursor = page.cursor;
  } while (cursor);
  return rows;
}

/** A POST that changes nothing at the edges, and is safe to repeat. @param {string} path @param {Json} [body] */
export const ask = (path, body) => call("POST", path, body);

/** The Idempotency-Key of each write that got no answer, so that trying it again cannot do it twice.
 * @type {Map<string, string>} */
const unanswered = new Map();

/** A change. It is answered once the edges serve it.
 * @param {string} method @param {string} path @param {Json} [body] @param {string} [etag] */
export async function write(method, path, body, etag) {
  const attempt = stringify([method, path, body]);
  const key = unanswered.get(attempt) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  unanswered.delete(attempt);
  try {
    const headers = { "Idempotency-Key": key, ...(etag ? { "If-Match": etag } : {}) };
    return await call(method, `${path}${path.includes("?") ? "&" : "?"}wait=fleet`, body, headers);
  } catch (error) {
    if (hasStatus(error, 0)) unanswered.set(attempt, key);
    throw error;
  }
}
