// The form that all editors use: edit a draft, review it, and save it without overwriting an unseen change.

import { hasStatus } from "../lib/api.js";
import { dropDraft, hasDraft, openDraft } from "../lib/drafts.js";
import { refresh } from "../lib/page-url.js";
import { debounced } from "../lib/timers.js";
import { button, submitButton } from "./buttons.js";
import { closeDialogs, formDialog } from "./dialogs.js";
import { diffView } from "./diff-view.js";
import { fill, h, refill } from "./dom.js";
import { checkFields, form, showProblem } from "./forms.js";
import { relativeTime } from "./inline-elements.js";
import { notice } from "./layout.js";
import { toast, toastChange } from "./toasts.js";

const TYPING_PAUSE_MS = 400;

/**
 * @template T
 * @typedef {object} Editing
 * @property {string} id names the draft
 * @property {T} saved
 * @property {(value: T, redraw: Redraw) => Child} build the fields, which change `value` in place
 * @property {(value: T) => string[]} lines the value as a diff shows it
 * @property {(value: T) => Promise<unknown>} [check] validates the value as a save would, without saving
 * @property {() => Promise<{actor: Actor, createdAt: string} | undefined>} [lastChange]
 * @property {{title: string, action: string, look: string}} review
 * @property {(value: T) => Promise<Child>} impact shows who a save would affect
 * @property {(value: T) => Promise<Reply>} save with If-Match
 * @property {(reply: Reply) => string} [next] the URL to open after a save, if it is not the current one
 */

/** @template {object} T @param {Editing<T>} editing */
export function draftForm(editing) {
  const { id, saved, build, check } = editing;
  const { value, previousBase } = openDraft(id, saved);
  const fields = h("div", "stack loose", build(value, redraw));
  /** @type {HTMLElement} */
  const bar = h(
    "div",
    { class: "save-bar", hidden: !hasDraft(id) },
    h("strong", "grow", "Unsaved changes"),
    button("Discard", () => finish(id, element)),
    submitButton("Review changes"),
  );
  const element = form(
    "stack loose",
    () => hasDraft(id) && review(editing, value, element),
    previousBase && conflictNotice(editing, previousBase),
    fields,
    bar,
  );

  let edits = 0;
  const checkSoon = debounced(TYPING_PAUSE_MS, async () => {
    const checked = edits;
    if (!element.isConnected || !checkFields(element, true) || !hasDraft(id)) return;
    await check?.(value).catch((error) => {
      if (checked !== edits || !hasStatus(error, 400)) return;
      checkFields(element, true);
      showProblem(element, error, true);
    });
  });
  function edited() {
    edits++;
    bar.hidden = !hasDraft(id);
    checkSoon();
  }
  /** @type {Redraw} */
  function redraw(focus) {
    refill(fields, build(value, redraw), focus);
    edited();
  }
  element.addEventListener("input", edited);
  // The submit now shows the errors. A background check that is still running must not replace them.
  element.addEventListener("submit", () => {
    edits++;
    checkSoon.cancel();
  });
  return element;
}

/** @param {string} id @param {HTMLElement} editor @param {string} [next] */
function finish(id, editor, next) {
  dropDraft(id);
  editor.inert = true; // Anything typed before the page is redrawn would be lost.
  if (next) location.hash = next;
  else refresh();
}

/** @template T @param {Editing<T>} editing @param {T} value @param {HTMLElement} editor */
async function review({ id, saved, lines, review, impact, save, next }, value, editor) {
  async function submit() {
    try {
      const reply = await save(value);
      toastChange("Saved", reply);
      finish(id, editor, next?.(reply));
    } catch (error) {
      if (hasStatus(error, 412)) {
        toast("Not saved: someone else changed this first. Your draft is kept.", "warn");
        scrollTo(0, 0);
        refresh();
      } else if (hasStatus(error, 400)) {
        closeDialogs();
        showProblem(editor, error);
      } else throw error;
    }
  }
  // Request this first: for an invalid draft, the core's error is clearer than a diff.
  const affected = await impact(value);
  if (!editor.isConnected) return;
  formDialog({ ...review, body: [diffView(lines(saved), lines(value)), affected], wide: true, submit });
}

/** @template T @param {Editing<T>} editing @param {T} earlier */
function conflictNotice({ saved, lines, lastChange }, earlier) {
  const headline = h("strong", "", "Someone changed this while you were editing");
  lastChange?.().then(
    (row) =>
      row && fill(headline, `${row.actor.name} changed this `, relativeTime(row.createdAt), ", while you were editing"),
    () => null, // The change is still shown, without a name.
  );
  const advice =
    "Your draft is kept below. If you both edited the same part, saving will replace their change with yours.";
  return notice("warn", headline, diffView(lines(earlier), lines(saved)), h("p", "", advice));
}
