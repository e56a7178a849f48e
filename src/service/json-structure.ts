// Parsed, JSON such as `[{},{},...]` takes twenty times its size, so a limit on bytes alone does not bound memory.
import { InputError } from "../units/errors.js";
import { MI } from "../units/quantity.js";

/** A smaller body can do no harm, and is spared the pass. */
const CHECKED_FROM_BYTES = MI;
const MAX_DEPTH = 1000;
/** A route takes one value for each so many bytes of its limit. */
const BYTES_PER_VALUE = 16;
const [QUOTE, COMMA, OPEN_LIST, BACKSLASH, CLOSE_LIST, OPEN_MAP, CLOSE_MAP] = [34, 44, 91, 92, 93, 123, 125];

/** Throws an InputError for JSON that is too deep, or holds too many values. It does not check the syntax. */
export function checkStructure(body: Uint8Array, maxBodyBytes: number): void {
  const { length } = body;
  if (length < CHECKED_FROM_BYTES) return;
  const maxValues = Math.floor(maxBodyBytes / BYTES_PER_VALUE);
  let depth = 0;
  let values = 0;
  for (let at = 0; at < length; at++) {
    const byte = body[at];
    if (byte === QUOTE) {
      for (at++; at < length && body[at] !== QUOTE; at++) if (body[at] === BACKSLASH) at++;
    } else if (byte === CLOSE_LIST || byte === CLOSE_MAP) {
      depth--;
    } else if (byte === COMMA || byte === OPEN_LIST || byte === OPEN_MAP) {
      if (++values > maxValues) throw new InputError(`the body holds more than the limit of ${maxValues} values`);
      if (byte !== COMMA && ++depth > MAX_DEPTH)
        throw new InputError(`the body is nested deeper than the limit of ${MAX_DEPTH} levels`);
    }
  }
}
