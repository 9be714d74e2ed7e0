// Tables, and long lists that are shown a part at a time.

import { get } from "../lib/api.js";
import { number } from "../lib/format.js";
import { button } from "./buttons.js";
import { add, fill, h } from "./dom.js";

const ROWS_AT_ONCE = 100;

/** @template T @typedef {{title: string, head?: Child, look?: string, cell: (row: T) => Child}} Column */
/** A table or list that rows can be added to.
 * @template T @typedef {{element: HTMLElement, append: (rows: T[]) => void}} RowContainer */

/** On a phone each row becomes a card, and `data-title` labels its cells.
 * @template T @param {(Column<T> | false)[]} wanted @param {T[]} [first] @returns {RowContainer<T>} */
export function table(wanted, first = []) {
  const columns = wanted.filter((column) => column !== false);
  const heads = columns.map(({ title, head, look }) => h("th", { scope: "col", class: look }, head ?? title));
  const body = h("tbody");
  /** @param {T} row */
  const cells = (row) =>
    columns.map(({ title, look, cell }) => h("td", { class: look, "data-title": title }, cell(row)));
  /** @param {T[]} rows */
  const append = (rows) =>
    add(
      body,
      rows.map((row) => h("tr", "", cells(row))),
    );
  append(first);
  return { element: h("div", "table", h("table", "", h("thead", "", h("tr", "", heads)), body)), append };
}

/** The column of each row's buttons. @template T @param {(row: T) => Child} buttons @returns {Column<T>} */
export const actionsColumn = (buttons) => ({
  title: "",
  head: h("span", "visually-hidden", "Actions"),
  look: "actions",
  cell: (row) => h("div", "row tight", buttons(row)),
});

/** @template T @param {string | import("./dom.js").Props} props @param {(row: T) => Child} draw
 * @returns {RowContainer<T>} */
export function listOf(props, draw) {
  const element = h("div", props);
  return { element, append: (rows) => add(element, rows.map(draw)) };
}

/** Shows rows that are already in memory, a part at a time, so that a long list renders quickly.
 * @template T @param {T[]} rows @param {RowContainer<T>} container @param {number} [atOnce] */
export function showInParts(rows, container, atOnce = ROWS_AT_ONCE) {
  if (rows.length <= atOnce) {
    container.append(rows);
    return container.element;
  }
  const count = h("span", "muted");
  const foot = h("div", "more", count, button("Show more", showMore));
  let shown = 0;
  function showMore() {
    container.append(rows.slice(shown, shown + atOnce));
    shown += atOnce;
    fill(count, `${number(shown)} of ${number(rows.length)}`);
    foot.hidden = shown >= rows.length;
  }
  showMore();
  return [container.element, foot];
}

/** Shows rows that the API returns page by page. `hasMore` tells the container whether another page follows.
 * @template T @param {string} path @param {import("../lib/api.js").Query} query
 * @param {{element: HTMLElement, append: (rows: T[], hasMore: boolean) => void}} container @param {Child} ifNone */
export async function showInPages(path, query, container, ifNone) {
  const foot = h("div", "more", button("Show more", showMore));
  /** @type {string | null} */
  let cursor = null;
  async function showMore() {
    const page = await get(path, { limit: 50, ...query, cursor });
    cursor = page.cursor;
    container.append(page.data, cursor !== null);
    foot.hidden = cursor === null;
    return page.data.length;
  }
  return (await showMore()) ? [container.element, foot] : ifNone;
}

/** Returns a test for whether a text contains every word of a search, ignoring case. @param {string} search */
export function matcher(search) {
  const words = search.toLowerCase().split(/\s+/);
  return (/** @type {string} */ text) => words.every((word) => text.toLowerCase().includes(word));
}
