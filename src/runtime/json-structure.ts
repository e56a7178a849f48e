// Parsed, JSON such as `[{},{},...]` takes twenty times its size, so a limit on bytes alone does not bound memory.
import { InputError } from "../units/errors.js";
import { MI } from "../units/quantity.js";

/** Parsing less can do no harm, so hot paths spare it the pass. */
export const CHECKED_FROM_BYTES = MI;
const MAX_DEPTH = 1000;
const [QUOTE, COMMA, OPEN_LIST, BACKSLASH, CLOSE_LIST, OPEN_MAP, CLOSE_MAP] = [34, 44, 91, 92, 93, 123, 125];

/** Throws an InputError for JSON that is too deep, or holds too many values. It does not check the syntax. */
export function countValues(json: Uint8Array, maxValues: number, subject: string): number {
  const { length } = json;
  let depth = 0;
  let values = 0;
  for (let at = 0; at < length; at++) {
    const byte = json[at];
    if (byte === QUOTE) {
      for (at++; at < length && json[at] !== QUOTE; at++) if (json[at] === BACKSLASH) at++;
    } else if (byte === CLOSE_LIST || byte === CLOSE_MAP) {
      depth--;
    } else if (byte === COMMA || byte === OPEN_LIST || byte === OPEN_MAP) {
      if (++values > maxValues) throw new InputError(`${subject} holds more than the limit of ${maxValues} values`);
      if (byte !== COMMA && ++depth > MAX_DEPTH)
        throw new InputError(`${subject} is nested deeper than the limit of ${MAX_DEPTH} levels`);
    }
  }
  return values;
}
