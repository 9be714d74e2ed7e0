// Line icons on a 20 by 20 grid.

const SVG = "http://www.w3.org/2000/svg";
const RING = "M10 3a7 7 0 1 0 0 14a7 7 0 0 0 0-14";

const PATHS = {
  flag: "M5 17V3.5M5 4h10l-2.5 3.5L15 11H5",
  config: "M3 6h7m4 0h3M3 14h3m4 0h7M12 4a2 2 0 1 0 0 4a2 2 0 0 0 0-4M8 12a2 2 0 1 0 0 4a2 2 0 0 0 0-4",
  module: "M10 2.5l6.5 3.5v8L10 17.5L3.5 14V6zM3.5 6L10 9.5L16.5 6M10 9.5v8",
  segment: `${RING}M10 3v7l5 5M10 10h7`,
  user: "M10 3a3.2 3.2 0 1 0 0 6.4A3.2 3.2 0 0 0 10 3M4 17c.5-3 2.8-4.5 6-4.5s5.5 1.5 6 4.5",
  play: "M6 4l10 6l-10 6z",
  proposal: "M3.5 4h13v9.5H9L5.5 17v-3.5h-2zM7.5 8.7l1.8 1.8l3.2-3.5",
  clock: `${RING}M10 6v4l2.5 2`,
  fleet: "M3.5 4h13v5h-13zM3.5 11h13v5h-13zM6.5 6.5h.1M6.5 13.5h.1",
  settings: "M10 2.5l6.5 3.75v7.5L10 17.5l-6.5-3.75v-7.5zM10 7.5a2.5 2.5 0 1 0 0 5a2.5 2.5 0 0 0 0-5",
  search: "M9 3.5a5.5 5.5 0 1 0 0 11a5.5 5.5 0 0 0 0-11M13 13l4 4",
  plus: "M10 4.5v11M4.5 10h11",
  close: "M5.5 5.5l9 9M14.5 5.5l-9 9",
  check: "M4.5 10.5l3.5 3.5l7.5-8",
  up: "M10 15.5v-11M5.5 9L10 4.5L14.5 9",
  down: "M10 4.5v11M5.5 11l4.5 4.5l4.5-4.5",
  right: "M4.5 10h11M11 5.5l4.5 4.5l-4.5 4.5",
  back: "M12 5l-5 5l5 5",
  trash: "M4 6h12M8 6V3.5h4V6M5.5 6l.7 10.5h7.6L14.5 6",
  halt: `${RING}M8.3 7.5v5M11.7 7.5v5`,
  alert: `${RING}M10 6.5v4M10 13.5v.1`,
  copy: "M7.5 7.5h9v9h-9zM12.5 5V3.5h-9v9H5",
  menu: "M3.5 5.5h13M3.5 10h13M3.5 14.5h13",
  lock: "M4.5 9h11v7.5h-11zM7 9V6.5a3 3 0 0 1 6 0V9",
  theme: "M16.5 11.5A6.7 6.7 0 1 1 8.5 3.5a5.7 5.7 0 0 0 8 8",
  leave: "M8 3.5H4v13h4M8.5 10H17M13.5 6.5L17 10l-3.5 3.5",
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  const [svg, path] = [document.createElementNS(SVG, "svg"), document.createElementNS(SVG, "path")];
  svg.setAttribute("viewBox", "0 0 20 20");
  svg.setAttribute("class", "icon");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", PATHS[name]);
  svg.append(path);
  return svg;
}
