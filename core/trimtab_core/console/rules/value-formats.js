// Converts each kind of value to the text of a field, and back.

import { messageOf, truncate } from "../lib/format.js";
import { isNumber, isObject, parse, pretty, stringify } from "../lib/json.js";
import { isExactNumber, NUMBER } from "../lib/numbers.js";
import { splitEntries } from "../lib/split-list.js";

/** `read` throws an error that says what to enter. `read(write(value))` is `value` whenever the value `fits`.
 * @typedef {{fits: (value: Json) => boolean, write: (value: Json) => string, read: (text: string) => Json}} ValueFormat */

/** @param {RegExp} pattern @param {string} advice @returns {ValueFormat} */
const numeric = (pattern, advice) => ({
  fits: (value) => isNumber(value) && pattern.test(String(value)),
  write: String,
  read(text) {
    if (!pattern.test(text.trim())) throw new Error(advice);
    return parse(text);
  },
});

export const INTEGER = numeric(/^-?(0|[1-9]\d*)$/, "Enter a whole number, such as 25.");
export const DECIMAL = numeric(NUMBER, "Enter a number, such as 2.5.");
export const WEIGHT = numeric(/^(0|[1-9]\d*)$/, "Enter a whole number, 0 or more.");

/** A text area turns carriage returns into line feeds, so text that has one is edited as JSON. @type {ValueFormat} */
export const TEXT = {
  fits: (value) => typeof value === "string" && !value.includes("\r"),
  write: String,
  read: String,
};

/** @type {ValueFormat} */
export const LINE = { ...TEXT, fits: (value) => TEXT.fits(value) && !value.includes("\n") };

/** @type {ValueFormat} */
export const JSON_TEXT = {
  fits: () => true,
  write: pretty,
  read(text) {
    try {
      return parse(text);
    } catch (error) {
      throw new Error(`This is not valid JSON. ${messageOf(error)}`);
    }
  },
};

/** JSON, where an empty field is null. @type {ValueFormat} */
export const OPTIONAL_JSON = {
  fits: () => true,
  write: (value) => (value === null ? "" : pretty(value)),
  read: (text) => (text.trim() ? JSON_TEXT.read(text) : null),
};

/** Text without quotes is a number only if that changes none of its characters, so 007, 2.10 and 1e3 are text.
 * @param {string} text */
const readBare = (text) => (isExactNumber(text) || text === "true" || text === "false" ? parse(text) : text);

/** 10 is a number, true a boolean, and anything else text. A value in quotes is always text. @type {ValueFormat} */
export const SCALAR = {
  fits: (value) => typeof value === "string" || typeof value === "boolean" || isNumber(value),
  write: (value) =>
    typeof value === "string" &&
    /^(?![\s'“[])[^",\p{C}]+$/u.test(value) &&
    !NUMBER.test(value) &&
    SCALAR.read(value) === value
      ? value
      : stringify(value),
  read(typed) {
    const text = typed.trim();
    if (!text) throw new Error('Enter a value, or "" for empty text.');
    return text.startsWith('"') ? JSON_TEXT.read(text) : readBare(text);
  },
};

/** Scalars, with commas, tabs or line breaks between them. @type {ValueFormat} */
export const LIST = {
  fits: (value) => Array.isArray(value) && value.every(SCALAR.fits),
  write: (value) => value.map(SCALAR.write).join(", "),
  read: (typed) =>
    splitEntries(typed).map(({ text, quoted }) => {
      if (!quoted && text.startsWith('"')) throw new Error(`Close the quote in ${truncate(text, 40)}, or remove it.`);
      return quoted ? text : readBare(text);
    }),
};

/** A list of names, such as key prefixes. They are always text, and spaces separate them too. @type {ValueFormat} */
export const NAMES = {
  ...LIST,
  read: (typed) => splitEntries(typed).flatMap(({ text }) => text.match(/[^\s,]+/g) ?? []),
};

/** Attributes as lines of name = value, or as one JSON object. @param {string} text @returns {Json} */
function readAttributes(text) {
  if (text.trim().startsWith("{")) return JSON_TEXT.read(text);
  const pairs = text
    .split("\n")
    .filter((line) => line.trim())
    .map((line) => {
      const [, name, value] = /^\s*([^=\s][^=]*?)\s*=\s*(\S.*)$/s.exec(line) ?? [];
      if (!name) throw new Error(`"${line.trim()}" is not of the form name = value.`);
      return [name, (/^[[{]|^null\s*$/.test(value) ? JSON_TEXT : SCALAR).read(value)];
    });
  return Object.fromEntries(pairs);
}

/** @type {ValueFormat} */
export const ATTRIBUTES = {
  fits: isObject,
  read: readAttributes,
  write(attributes) {
    const pairs = Object.entries(attributes);
    if (!pairs.every(([name]) => /^[\w.$-]+$/.test(name))) return pretty(attributes);
    return pairs.map(([name, value]) => `${name} = ${stringify(value)}`).join("\n");
  },
};

/** Names a scalar's type, which decides how attributes are compared with it. @param {Json} value */
export function typeName(value) {
  if (isNumber(value)) return "number";
  return SCALAR.fits(value) ? (typeof value).replace("string", "text") : "";
}
