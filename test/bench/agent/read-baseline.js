// Usage: read-baseline.js LIST INTERVAL_MS reopen|keep-open. It reads the files of a JSON list, and does nothing else.
import { openSync, readFileSync, readSync } from "node:fs";

const [list, intervalMs, mode] = process.argv.slice(2);
const paths = JSON.parse(readFileSync(list, "utf8"));
const descriptors = mode === "keep-open" ? paths.map((path) => openSync(path, "r")) : undefined;
const buffer = Buffer.alloc(16_384);

setInterval(() => {
  if (descriptors) for (const descriptor of descriptors) readSync(descriptor, buffer, 0, buffer.length, 0);
  else for (const path of paths) readFileSync(path, "utf8");
}, Number(intervalMs));
