import { closeSync, openSync, readSync } from "node:fs";
import { KI, MI } from "../units/quantity.js";

/** A bundle of all public CAs is a thirtieth of this, and /proc/stat with 8,192 CPUs is a tenth. */
const MAX_BYTES = 8 * MI;
const shared = Buffer.allocUnsafe(64 * KI);

/** Reads a certificate, a token, a state file or a kernel file. Kernel files report no size, so it reads to the end. */
export function readSmallFile(path: string): string {
  const descriptor = openSync(path, "r");
  try {
    let buffer = shared;
    for (let length = 0; length <= MAX_BYTES;) {
      if (length === buffer.length) buffer = Buffer.concat([buffer], Math.min(2 * length, MAX_BYTES + 1));
      const count = readSync(descriptor, buffer, length, buffer.length - length, null);
      if (count === 0) return buffer.toString("utf8", 0, length);
      length += count;
    }
    throw new Error(`${path} is larger than the limit of ${MAX_BYTES / MI} MiB`);
  } finally {
    closeSync(descriptor);
  }
}
