// Runs a write that has If-Match, and reports a conflict if the item changed after the page loaded.

import { hasStatus } from "../../lib/api.js";
import { refresh } from "../../lib/page-url.js";
import { toast, toastChange } from "../../ui/toasts.js";

/** @param {string} done such as "Resumed" @param {() => Promise<Reply>} change */
export async function writeIfUnchanged(done, change) {
  try {
    toastChange(done, await change());
  } catch (error) {
    if (!hasStatus(error, 412)) throw error;
    toast(`Not ${done.toLowerCase()}: someone else changed this item first. The page now shows their change.`, "warn");
  }
  refresh();
}
