// Formats numbers as the core does, so that a review shows exactly what will be saved.

export const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const WHOLE = /^-?\d+$/;

/** A JSON number as the core stores it: 2.10 is 2.1, and 1e3 is 1000.0. Whole numbers keep all their digits.
 * @param {string} text */
export function asStored(text) {
  if (WHOLE.test(text)) return text === "-0" ? "0" : text;
  const number = Number(text);
  const size = Math.abs(number);
  if (!Number.isFinite(number)) throw new Error(`The number ${text} is too large.`);
  if (size >= 1e16 || (size > 0 && size < 1e-5)) return number.toExponential().replace("+", "");
  return Object.is(number, -0) ? "-0.0" : Number.isInteger(number) ? `${number}.0` : String(number);
}

/** Whether text is a number that the core accepts, and stores with exactly these characters. @param {string} text */
export function isExactNumber(text) {
  if (!NUMBER.test(text) || !Number.isFinite(Number(text)) || asStored(text) !== text) return false;
  return !WHOLE.test(text) || (BigInt(text) >= -(2n ** 63n) && BigInt(text) < 2n ** 64n);
}
