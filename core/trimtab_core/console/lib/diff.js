// Compares two texts line by line, using their longest common subsequence.

/** @typedef {{change: "same" | "removed" | "added", text: string}} DiffLine */

// Above this table size, the lines that differ are shown as one replaced block. That is less precise, but fast.
const MAX_CELLS = 4_000_000;

/** @param {DiffLine["change"]} change @param {string[]} lines @returns {DiffLine[]} */
const all = (change, lines) => lines.map((text) => ({ change, text }));

/** @param {string[]} before @param {string[]} after */
export function diffLines(before, after) {
  const shorter = Math.min(before.length, after.length);
  let head = 0;
  while (head < shorter && before[head] === after[head]) head++;
  let tail = 0;
  while (tail < shorter - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return [
    ...all("same", before.slice(0, head)),
    ...aligned(before.slice(head, before.length - tail), after.slice(head, after.length - tail)),
    ...all("same", before.slice(before.length - tail)),
  ];
}

/** @param {string[]} before @param {string[]} after */
function aligned(before, after) {
  if (before.length * after.length > MAX_CELLS) return [...all("removed", before), ...all("added", after)];
  const shared = Array.from({ length: before.length + 1 }, () => new Uint16Array(after.length + 1));
  for (let b = before.length - 1; b >= 0; b--) {
    for (let a = after.length - 1; a >= 0; a--) {
      shared[b][a] = before[b] === after[a] ? shared[b + 1][a + 1] + 1 : Math.max(shared[b + 1][a], shared[b][a + 1]);
    }
  }
  /** @type {DiffLine[]} */
  const lines = [];
  let [b, a] = [0, 0];
  while (b < before.length && a < after.length) {
    if (before[b] === after[a]) {
      lines.push({ change: "same", text: before[b++] });
      a++;
    } else if (shared[b + 1][a] >= shared[b][a + 1]) lines.push({ change: "removed", text: before[b++] });
    else lines.push({ change: "added", text: after[a++] });
  }
  return [...lines, ...all("removed", before.slice(b)), ...all("added", after.slice(a))];
}
