// Unsaved edits. A draft survives navigation, an expired login and a save by another person.

import { changes, clone, same } from "./json.js";

/** `base` is the saved value under the edit. If another person has saved since, `previousBase` is the earlier base.
 * @template T @typedef {{base: T, value: T, previousBase?: T}} Draft */

/** @type {Map<string, Draft<Json>>} */
const drafts = new Map();

/** @param {Draft<Json> | undefined} draft */
const isEdited = (draft) => draft !== undefined && !same(draft.base, draft.value);

/** @param {string} id */
export const hasDraft = (id) => isEdited(drafts.get(id));

export const hasAnyDraft = () => [...drafts.values()].some(isEdited);

/** @param {string} id */
export const dropDraft = (id) => void drafts.delete(id);

/** Opens a draft on top of the saved value. Edited fields keep their edits, and other fields take the saved value.
 * @template {object} T @param {string} id @param {T} saved @returns {Draft<T>} */
export function openDraft(id, saved) {
  /** @type {Draft<T>} */
  const draft = { base: saved, value: clone(saved) };
  const earlier = drafts.get(id);
  if (earlier && isEdited(earlier)) {
    Object.assign(draft.value, changes(earlier.base, earlier.value));
    draft.previousBase = earlier.previousBase ?? (same(earlier.base, saved) ? undefined : earlier.base);
  }
  drafts.set(id, draft);
  return draft;
}
