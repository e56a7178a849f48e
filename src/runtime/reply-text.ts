import { MI } from "../units/quantity.js";
import { CHECKED_FROM_BYTES, countValues } from "./json-structure.js";

/** The metrics of 150,000 pods, which come in one piece, are about 100 MiB. */
const MAX_API_SERVER_BYTES = 256 * MI;
/** Of the limit on bytes. */
const BYTES_PER_VALUE = 16;

/**
 * The JSON that a server sent, within the limits on size, values and nesting. `maxBytes` is for what a third party
 * wrote, which is checked however short it is: the API server limits the nesting of its own objects.
 */
export async function readReplyText(chunks: AsyncIterable<Buffer>, maxBytes?: number): Promise<string> {
  const limit = maxBytes ?? MAX_API_SERVER_BYTES;
  const all: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > limit) throw new Error(`the reply is larger than the limit of ${limit / MI} MiB`);
    all.push(chunk);
  }
  const body = Buffer.concat(all, length);
  if (maxBytes !== undefined || length >= CHECKED_FROM_BYTES) countValues(body, limit / BYTES_PER_VALUE, "the reply");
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
