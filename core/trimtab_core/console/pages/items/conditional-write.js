// A change of one step, which the core refuses if the item is no longer as the page shows it.

import { hasStatus } from "../../lib/api.js";
import { refresh } from "../../lib/page-url.js";
import { announce, toast } from "../../ui/toasts.js";

/** @param {string} done such as "Resumed" @param {() => Promise<Reply>} change */
export async function changeAsSeen(done, change) {
  try {
    announce(done, await change());
  } catch (error) {
    if (!hasStatus(error, 412)) throw error;
    toast(`Not ${done.toLowerCase()}: somebody else changed this first. The page now shows their change.`, "warn");
  }
  refresh();
}
