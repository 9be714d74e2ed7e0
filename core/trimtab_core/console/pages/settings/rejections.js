// Notices about operations that were dropped from a key's batches. The app got status 200, so it may not know.

import { pluralise } from "../../lib/format.js";
import { h } from "../../ui/dom.js";
import { relativeTime } from "../../ui/inline-elements.js";
import { notice } from "../../ui/layout.js";

/** @param {ApiKey} key */
export const rejectionNotices = ({ rejectedOperations }) =>
  rejectedOperations.map(({ type, count, lastAt, message }) =>
    notice(
      "warn",
      h(
        "p",
        "",
        h("strong", "", `${pluralise(count, `${type} operation`)} dropped`),
        " from this key's batches, most recently ",
        relativeTime(lastAt),
        `. ${message}`,
      ),
    ),
  );
