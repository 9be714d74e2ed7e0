// Lossless JSON. JSON.parse alone would round 9007199254740993, and turn 10.0 into 10.

import { asStored } from "./numbers.js";

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
// These numbers pass through JSON.parse as strings with a prefix. The prefix is random, so no real string has it.
const MARK = `n${crypto.getRandomValues(new Uint32Array(4)).join("")}:`;
const MARKED = new RegExp(`"${MARK}([^"]*)"`, "g");

/** A number that JavaScript would write differently, stored as the text that the core writes. */
export class ExactNumber {
  /** @param {string} text */
  constructor(text) {
    this.text = text;
  }
  toString() {
    return this.text;
  }
  toJSON() {
    return MARK + this.text;
  }
}

/** Text in a draft that is not a valid value yet. It survives a redraw, and serialising it throws an error. */
export class InvalidInput {
  /** @param {string} text @param {string} problem */
  constructor(text, problem) {
    this.text = text;
    this.problem = problem;
  }
  toJSON() {
    throw new Error(this.problem);
  }
}

/** @param {string} text @returns {Json} */
export function parse(text) {
  const plain = JSON.parse(text);
  const marked = text.replace(STRING_OR_NUMBER, (token) => {
    if (token[0] === '"') return token;
    const stored = asStored(token);
    return String(Number(stored)) === stored ? stored : `"${MARK}${stored}"`;
  });
  if (marked === text) return plain;
  return JSON.parse(marked, (_, value) =>
    typeof value === "string" && value.startsWith(MARK) ? new ExactNumber(value.slice(MARK.length)) : value,
  );
}

/** @param {Json} value @param {number} [indent] */
export const stringify = (value, indent) => JSON.stringify(value, null, indent).replace(MARKED, "$1");

/** @param {Json} value */
export const pretty = (value) => stringify(value, 2);

/** @template T @param {T} value @returns {T} */
export const clone = (value) => parse(stringify(value));

/** @param {Json} value */
export const isObject = (value) => value != null && Object.getPrototypeOf(value) === Object.prototype;

/** @param {Json} value */
export const isNumber = (value) => typeof value === "number" || value instanceof ExactNumber;

/** Whether two values are the same JSON, whatever the order of their keys.
 * @param {Json} one @param {Json} other @returns {boolean} */
export function same(one, other) {
  if (isNumber(one) && isNumber(other)) return String(one) === String(other);
  const alike = (Array.isArray(one) && Array.isArray(other)) || (isObject(one) && isObject(other));
  if (!alike) return one === other;
  const keys = Object.keys(one);
  return (
    keys.length === Object.keys(other).length &&
    keys.every((key) => Object.hasOwn(other, key) && same(one[key], other[key]))
  );
}

/** The fields of `wanted` that differ from `saved`, so that a PATCH overwrites nothing that was not edited.
 * @param {Json} saved @param {object} wanted */
export const changes = (saved, wanted) =>
  Object.fromEntries(Object.entries(wanted).filter(([name, value]) => !same(saved[name], value)));
