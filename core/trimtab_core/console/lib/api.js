// Requests to the admin API, authenticated by the team member's login cookie.

import { parse, stringify } from "./json.js";

const TIMEOUT_MS = 60_000;

/** The core's base URL, including any proxy's path prefix. It ends in a slash. */
export const BASE = new URL("../..", import.meta.url).href;

export class ApiError extends Error {
  /** @param {number} status 0 if there was no response @param {string} message @param {string} [path]
   * @param {Json} [details] the error's `details` object, if the core returned one */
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

/** Builds a query string from the entries that have a value. @param {Query} query */
export function queryString(query) {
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
  let json;
  try {
    response = await fetch(BASE + url.slice(1), request);
    json = response.status === 204 ? {} : parse(await response.text());
  } catch {
    if (response?.status === 413) {
      throw new ApiError(
        413,
        "A proxy in front of the core rejected this request as too large. In nginx, raise client_max_body_size.",
      );
    }
    throw new ApiError(
      0,
      "The core did not respond. Check your connection and that the core is running, then try again.",
    );
  }
  if (response.status === 401 && url !== "/api/login") dispatchEvent(new Event("unauthorized"));
  if (!response.ok) {
    const { message = `The core returned HTTP status ${response.status}. Try again.`, details } = json.error ?? {};
    throw new ApiError(response.status, message, details?.path, details);
  }
  return {
    data: json.data,
    cursor: json.next_cursor,
    etag: response.headers.get("ETag") ?? "",
    edges: response.headers.get("Trimtab-Edges-Applied"),
  };
}

/** @param {string} path @param {Query} [query] */
export const get = (path, query = {}) => call("GET", path + queryString(query));

/** Fetches every page of a list. @param {string} path @returns {Promise<Json[]>} */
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

/** Sends a POST that changes nothing on the edges and is safe to retry. @param {string} path @param {Json} [body] */
export const post = (path, body) => call("POST", path, body);

/** The Idempotency-Key of each write that got no response. A retry reuses it, so the write is applied once.
 * @type {Map<string, string>} */
const retryKeys = new Map();

/** Sends a change. The core responds when the connected edges serve it.
 * @param {string} method @param {string} path @param {Json} [body] @param {string} [etag] */
export async function write(method, path, body, etag) {
  const attempt = stringify([method, path, body]);
  const key = retryKeys.get(attempt) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  retryKeys.delete(attempt);
  try {
    const headers = { "Idempotency-Key": key, ...(etag ? { "If-Match": etag } : {}) };
    return await call(method, `${path}${path.includes("?") ? "&" : "?"}wait=fleet`, body, headers);
  } catch (error) {
    if (hasStatus(error, 0)) retryKeys.set(attempt, key);
    throw error;
  }
}
