// Unsaved edits. They outlive a change of page, an ended login and somebody else's save.

import { changes, clone, same } from "./json.js";

/** `base` is what the edit started from. `overtaken` is the earlier base, once somebody else has saved.
 * @template T @typedef {{base: T, value: T, overtaken?: T}} Draft */

/** @type {Map<string, Draft<Json>>} */
const drafts = new Map();

/** @param {Draft<Json> | undefined} draft */
const isEdited = (draft) => draft !== undefined && !same(draft.base, draft.value);

/** @param {string} id */
export const hasDraft = (id) => isEdited(drafts.get(id));

export const hasAnyDraft = () => [...drafts.values()].some(isEdited);

/** @param {string} id */
export const dropDraft = (id) => void drafts.delete(id);

/** The draft of that id, on top of what is saved now: edited fields stay, and the others follow.
 * @template {object} T @param {string} id @param {T} saved @returns {Draft<T>} */
export function openDraft(id, saved) {
  /** @type {Draft<T>} */
  const draft = { base: saved, value: clone(saved) };
  const earlier = drafts.get(id);
  if (earlier && isEdited(earlier)) {
    Object.assign(draft.value, changes(earlier.base, earlier.value));
    draft.overtaken = earlier.overtaken ?? (same(earlier.base, saved) ? undefined : earlier.base);
  }
  drafts.set(id, draft);
  return draft;
}
