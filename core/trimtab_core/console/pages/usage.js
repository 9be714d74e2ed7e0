// The usage section of the Fleet page: a month's handshakes, compared with the quota.

import { get } from "../lib/api.js";
import { projectPath } from "../lib/api-paths.js";
import { number } from "../lib/format.js";
import { h, setBarLength } from "../ui/dom.js";
import { labelled, onInput, select } from "../ui/fields.js";
import { card, empty, loader, notice, section, sectionHead, stats } from "../ui/layout.js";
import { table } from "../ui/lists.js";

const MONTHS_OFFERED = 12;
const WARNING_SHARE = 0.8;

/** @returns {import("../ui/fields.js").Options} */
function recentMonths() {
  const now = new Date();
  return Array.from({ length: MONTHS_OFFERED }, (_, back) => {
    const first = new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - back));
    return [
      first.toJSON().slice(0, 7),
      first.toLocaleDateString("en", { month: "long", year: "numeric", timeZone: "UTC" }),
    ];
  });
}

/** @param {PageContext} ctx */
export function usageSection({ project }) {
  const month = labelled("Month", select("month", recentMonths()));
  const usage = loader(async () => report((await get(projectPath(project, "usage"), { month: month.value })).data));
  const about = `A handshake is an app's request for a user's values. These totals cover all environments of the project ${project.name}, per calendar month (UTC).`;
  return section(sectionHead("Usage", about, onInput(month, usage.reload)), usage.element);
}

/** @param {Usage["requests"]} requests @param {"day" | "route"} by */
function totals(requests, by) {
  /** @type {Map<string, number>} */
  const sums = new Map();
  for (const row of requests) sums.set(row[by], (sums.get(row[by]) ?? 0) + row.count);
  return sums;
}

/** @param {Usage} usage */
function report(usage) {
  const { handshakes, rejected, requests } = usage;
  const quota = usage.quota === null ? null : Number(usage.quota);
  /** @type {import("../ui/lists.js").Column<[string, number]>[]} */
  const columns = [
    { title: "Route", look: "lead", cell: ([route]) => h("code", "", route) },
    { title: "Requests", look: "number", cell: ([, count]) => number(count) },
  ];
  const byRoute = [...totals(requests, "route")].sort(([, one], [, other]) => other - one);
  return [
    quota !== null && warning(handshakes, quota),
    stats([
      ["Handshakes", number(handshakes)],
      ["Quota", quota === null ? "None" : number(quota)],
      ["Rejected", number(rejected)],
    ]),
    requests.length
      ? [card(h("h3", "", "Running total of handshakes"), chart(usage, quota)), table(columns, byRoute).element]
      : empty("clock", "No requests in this month", "Requests appear here when an app sends them to an edge."),
  ];
}

/** @param {number} handshakes @param {number} quota */
function warning(handshakes, quota) {
  const advice = "An admin can raise the quota under Settings > Projects.";
  if (handshakes >= quota)
    return notice("bad", `The quota has been reached, so further handshakes get no values. ${advice}`);
  const percent = Math.floor((handshakes / quota) * 100);
  return handshakes >= quota * WARNING_SHARE && notice("warn", `${percent}% of the quota is used. ${advice}`);
}

/** Draws running totals, because the quota applies to the month's total.
 * @param {Usage} usage @param {number | null} quota */
function chart({ month, handshakes, requests }, quota) {
  const byDay = totals(
    requests.filter(({ route }) => route === "handshake"),
    "day",
  );
  const [year, monthNumber] = month.split("-").map(Number);
  const [days, today] = [new Date(Date.UTC(year, monthNumber, 0)).getUTCDate(), new Date().toJSON().slice(0, 10)];
  const top = Math.max(handshakes, quota ?? 0, 1);
  let total = 0;
  const bars = Array.from({ length: days }, (_, n) => {
    const day = `${month}-${String(n + 1).padStart(2, "0")}`;
    const count = byDay.get(day) ?? 0;
    total += count;
    const title = day <= today && `${day}: ${number(count)} that day, ${number(total)} so far`;
    return h(
      "div",
      { class: "day", title, "data-label": n % 7 === 0 && n + 1 },
      title && setBarLength(h("div"), total / top),
    );
  });
  const line = setBarLength(h("div", quota === null ? "level" : "level quota"), (quota ?? top) / top);
  line.dataset.label = quota === null ? number(top) : `Quota ${number(quota)}`;
  const label = `${number(handshakes)} handshakes in ${month}${quota === null ? "" : `, of a quota of ${number(quota)}`}`;
  return h("div", { class: "chart", role: "img", "aria-label": label }, bars, line);
}
