// The dialog that restores an earlier state. It never ends a halt unless the team member chooses that.

import { write } from "../../lib/api.js";
import { same, stringify } from "../../lib/json.js";
import { stateLines } from "../../rules/describe.js";
import { impactOf } from "../../rules/impact.js";
import { fallbackOf } from "../../rules/value-editors.js";
import { buttonStyleFor } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialogs.js";
import { diffView } from "../../ui/diff-view.js";
import { fill, h } from "../../ui/dom.js";
import { checkField, onInput } from "../../ui/fields.js";
import { notice } from "../../ui/layout.js";
import { writeIfUnchanged } from "./conditional-write.js";

/** @import { OpenItem } from "./item.js" */

/** Says what users will get, when the current or the restored state is halted, archived or not served.
 * @param {Entry} now @param {Entry} next @param {Env} env */
function consequence(now, next, env) {
  if (!next.served) {
    const halt = now.halted
      ? " The halt will no longer reach them, so the feature will turn on in any app where that default is on."
      : "";
    return notice(
      "bad",
      `${env.name} will stop serving ${now.key}, and apps will use the default in their code.${halt}`,
    );
  }
  const value = stringify(fallbackOf(next));
  if (!next.halted && !next.archived) {
    const ended = now.halted
      ? "This ends the halt"
      : now.archived
        ? "This unarchives the item"
        : "This serves the item again";
    const served = next.rules.length
      ? `its rules will apply, and other users get ${value}`
      : `every user will get ${value}`;
    return notice("bad", h("strong", "", `${ended}, and ${now.key} will go live in ${env.name}: ${served}.`));
  }
  const status = next.archived ? "archived" : "halted";
  const isUnchanged = (now.halted || now.archived) && same(fallbackOf(now), fallbackOf(next));
  const users = isUnchanged ? `every user still gets ${value}` : `every user will get ${value} immediately`;
  return notice(isUnchanged ? "" : "warn", `${now.key} ${now[status] ? "stays" : "will be"} ${status}, and ${users}.`);
}

/** @param {Entry} entry @param {string} ending @param {(keepHalt: boolean) => void} choose */
function haltChoice(entry, ending, choose) {
  /** @param {boolean} keeps */
  const radio = (keeps) => onInput(h("input", { type: "radio", name: "halt", checked: keeps }), () => choose(keeps));
  return h(
    "fieldset",
    "stack tight",
    h("legend", "", `${entry.key} is halted`),
    checkField("Keep the halt", radio(true), "Restore only the default and the rules. You can resume the flag later."),
    checkField("End the halt", radio(false), ending),
  );
}

/** @param {OpenItem} item @param {HistoryRow} row */
export async function rollBack({ ctx: { env }, path, entry, etag, segments }, row) {
  const kept = { ...entry, defaultValue: row.defaultValue, rules: row.rules, served: row.served };
  const whole = { ...kept, halted: row.halted, archived: row.archived };
  // An archived flag serves its default even while it is halted, so restoring `archived` can undo a halt too.
  const offersToKeep = entry.halted && row.served && (!row.halted || !same(fallbackOf(kept), fallbackOf(whole)));
  const isLiveThroughout = ![entry, row].some(({ halted, archived, served }) => halted || archived || !served);
  const impact = isLiveThroughout && (await impactOf(path, row));
  const [diff, effect] = [h("div"), h("div", { role: "status" })];
  let keepHalt = offersToKeep;

  /** @param {boolean} keeps */
  function choose(keeps) {
    keepHalt = keeps;
    const next = keeps ? kept : whole;
    fill(diff, diffView(stateLines(entry, segments), stateLines(next, segments)));
    fill(effect, impact || consequence(entry, next, env));
  }
  choose(keepHalt);
  const ending = row.archived
    ? `The flag will be archived, and every user will get ${stringify(row.defaultValue)}.`
    : `The flag will go live in ${env.name} immediately.`;
  formDialog({
    title: `Roll back ${entry.key}`,
    body: [offersToKeep && haltChoice(entry, ending, choose), diff, effect],
    action: `Roll back in ${env.name}`,
    look: buttonStyleFor(env),
    wide: true,
    submit: () =>
      writeIfUnchanged("Rolled back", () => write("POST", `${path}/rollback`, { historyId: row.id, keepHalt }, etag)),
  });
}
