// What a key's batches have lost. The app got 200 for them, so this may be the only place where anybody sees it.

import { counted } from "../../lib/format.js";
import { h } from "../../ui/dom.js";
import { when } from "../../ui/inline-elements.js";
import { notice } from "../../ui/layout.js";

/** @param {ApiKey} key */
export const rejectionNotices = ({ rejectedOperations }) =>
  rejectedOperations.map(({ type, count, lastAt, message }) =>
    notice(
      "warn",
      h(
        "p",
        "",
        h("strong", "", `${counted(count, `${type} operation`)} dropped`),
        " from this key's batches, most recently ",
        when(lastAt),
        `. ${message}`,
      ),
    ),
  );
