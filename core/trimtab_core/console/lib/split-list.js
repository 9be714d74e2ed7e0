// Splits typed or pasted text into the entries of a list.

// An entry in quotes may contain separators. It is a JSON string, a spreadsheet's cell (which doubles its quotes),
// or a string from SQL, Python or a word processor. Any other entry ends at the next comma, tab or line break.
const QUOTED = [/"(?:[^"\\\n]|\\.)*"/, /"(?:[^"]|"")*"/, /'[^'\n]*'/, /“[^”\n]*”/].map(({ source }) => source);
const ENTRY = new RegExp(`(${QUOTED.join("|")})(?=[^\\S\\t\\r\\n]*(?:[,\\t\\r\\n]|$))|[^\\s,][^,\\t\\r\\n]*`, "g");

/** @param {string} quoted */
function unquoted(quoted) {
  try {
    return String(JSON.parse(quoted));
  } catch {
    return quoted.slice(1, -1).replaceAll('""', '"');
  }
}

/** Drops blank entries, and any brackets around the whole list.
 * @param {string} typed @returns {{text: string, quoted: boolean}[]} */
export function splitEntries(typed) {
  const inner = /^\[([^[\]]*)\]$/.exec(typed.trim())?.[1] ?? typed;
  return [...inner.matchAll(ENTRY)].map(([entry, quoted]) => ({
    text: quoted ? unquoted(quoted) : entry.trim(),
    quoted: Boolean(quoted),
  }));
}
