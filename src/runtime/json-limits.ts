// Parsed, JSON such as `[{},{},...]` takes twenty times its size, so a limit on bytes alone does not bound memory.
import { InputError } from "../units/errors.js";
import { MI } from "../units/quantity.js";

/** Smaller JSON cannot exhaust the heap, so hot paths skip the count for it. */
export const CHECKED_FROM_BYTES = MI;
/** A value counts as this many bytes against a limit on size. */
export const BYTES_PER_VALUE = 16;
/** The metrics of 150,000 pods, which come in one piece, are about 100 MiB. */
const MAX_API_SERVER_BYTES = 256 * MI;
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

const MANAGED_FIELDS = Buffer.from('"managedFields":[');

/**
 * Empties every list named `managedFields`, in place. They are a third of a pod's JSON, and their many different keys
 * are slow to parse.
 */
export function dropManagedFields(json: Buffer): Buffer {
  let [read, written] = [0, 0];
  for (let found; (found = json.indexOf(MANAGED_FIELDS, read)) >= 0;) {
    const start = found + MANAGED_FIELDS.length;
    // After a backslash, the quote is part of another key.
    const end = json[found - 1] === BACKSLASH ? start : endOfList(json, start);
    if (end === undefined) break;
    json.copyWithin(written, read, start);
    written += start - read;
    read = end;
  }
  return read === 0 ? json : json.copyWithin(written, read).subarray(0, written + json.length - read);
}

/** The position of the bracket that closes the list whose items begin at `start`. */
function endOfList(json: Uint8Array, start: number): number | undefined {
  const { length } = json;
  for (let at = start, depth = 1; at < length; at++) {
    const byte = json[at];
    if (byte === QUOTE) {
      for (at++; at < length && json[at] !== QUOTE; at++) if (json[at] === BACKSLASH) at++;
    } else if (byte === OPEN_LIST) {
      depth++;
    } else if (byte === CLOSE_LIST && --depth === 0) {
      return at;
    }
  }
  return undefined;
}

/**
 * The JSON that a server sent, within the limits on size, values and nesting. `maxBytes` is for what a third party
 * wrote, which is checked however short it is: the API server limits the nesting of its own objects.
 */
export async function readReplyText(
  chunks: AsyncIterable<Buffer>,
  maxBytes?: number,
  trim = (json: Buffer) => json,
): Promise<string> {
  const limit = maxBytes ?? MAX_API_SERVER_BYTES;
  const all: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > limit) throw new Error(`the reply is larger than the limit of ${limit / MI} MiB`);
    all.push(chunk);
  }
  const body = trim(Buffer.concat(all, length));
  if (maxBytes !== undefined || body.length >= CHECKED_FROM_BYTES)
    countValues(body, limit / BYTES_PER_VALUE, "the reply");
  return body.toString();
}

/** JSON.parse's own error quotes the text, in which a proxy may echo credentials. */
export function parseReply(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error("the reply is not JSON; check the server's address, and any proxy before it");
  }
}
