// The frame around every page: the navigation, and the project and environment selectors.

import { get } from "../lib/api.js";
import { PROPOSALS } from "../lib/api-paths.js";
import { href } from "../lib/page-url.js";
import { me } from "../lib/session.js";
import { account } from "./account.js";
import { button, iconButton } from "./buttons.js";
import { fill, h, refill } from "./dom.js";
import { labelled, onInput, select } from "./fields.js";
import { icon } from "./icons.js";
import { badge, modeBadge } from "./inline-elements.js";

/** @type {[page: string, label: string, icon: import("./icons.js").IconName][]} */
const SECTIONS = [
  ["items", "Items", "flag"],
  ["segments", "Segments", "segment"],
  ["users", "Users", "user"],
  ["playground", "Playground", "play"],
  ["proposals", "Proposals", "proposal"],
  ["audit", "Audit log", "clock"],
  ["fleet", "Fleet", "fleet"],
  ["settings", "Settings", "settings"],
];

export const main = h("main", { class: "stack loose", tabindex: -1 });
const top = h("header", "top");
const side = h("nav", { class: "side", "aria-label": "Main", onclick: () => showMenu(false) });
const menuButton = iconButton("menu", "Menu", () => showMenu(menuButton.ariaExpanded !== "true"));
menuButton.classList.add("menu");
const waiting = h("span", "waiting");
const skip = button("Skip to the page", () => main.focus(), { look: "skip" });
export const shell = h("div", "shell", top, side, main);

export const brand = () => h("div", "brand", h("img", { src: "console/icon.svg", alt: "" }), "Trimtab");

/** On a phone the navigation is hidden behind a menu button. @param {boolean} open */
function showMenu(open) {
  menuButton.ariaExpanded = String(open);
  side.classList.toggle("open", open);
}

/** @param {PageContext | null} ctx null while there is no project */
export function drawShell(ctx) {
  shell.dataset.mode = ctx?.env.mode ?? "";
  showMenu(false);
  refill(top, [skip, menuButton, ctx && switchers(ctx)]);
  refill(side, [brand(), ctx && links(ctx), account()]);
  if (ctx) countProposals(ctx);
}

/** Shows the number of pending proposals in the navigation. @param {PageContext} ctx */
async function countProposals({ project, signal }) {
  const page = await get(PROPOSALS, { projectId: project.id, status: "pending", limit: 9 }).catch(() => null);
  if (signal.aborted) return;
  fill(waiting, page?.data.length > 0 && badge(`${page?.data.length}${page?.cursor ? "+" : ""}`, "accent"));
}

/** @param {string[]} path */
const sectionOf = ([first]) => (SECTIONS.some(([page]) => page === first) ? first : "items");

/** @param {PageContext} ctx */
function links(ctx) {
  return SECTIONS.map(([page, label, iconName]) => {
    const current = page === sectionOf(ctx.path) && "page";
    return h(
      "a",
      { href: href(ctx, page), "aria-current": current },
      icon(iconName),
      label,
      page === "proposals" && waiting,
    );
  });
}

/** @param {PageContext} ctx */
function switchers({ project, env, path }) {
  const projects = select(
    "project",
    me.projects.map(({ id, name }) => [id, name]),
    project.id,
  );
  onInput(projects, () => {
    const other = me.projects[projects.selectedIndex];
    const twin = other.environments.find(({ key }) => key === env.key) ?? other.environments[0];
    location.hash = href({ project: other, env: twin }, sectionOf(path));
  });
  const environments = select(
    "environment",
    project.environments.map(({ id, name }) => [id, name]),
    env.id,
  );
  onInput(environments, () => {
    const [, query] = location.hash.split("?");
    const other = project.environments[environments.selectedIndex];
    location.hash = href({ project, env: other }, ...path) + (query ? `?${query}` : "");
  });
  return [
    labelled("Project", projects),
    h("span", { class: "muted", "aria-hidden": "true" }, "/"),
    labelled("Environment", environments),
    modeBadge(env),
    env.mode === "live" && h("span", "live-note", "Changes here reach real users"),
  ];
}
