import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import type { KubeObject } from "../api/kubernetes/objects.js";
import { InputError } from "../units/errors.js";
import { wholeLines } from "./lines.js";

const READER = fileURLToPath(new URL("snapshot-reader.js", import.meta.url));

/**
 * `readObjects` for a long-running process. Parsing takes many times a file's size in memory, which Node
 * does not give back, so a short-lived process parses it and prints the objects one by one.
 */
export async function* streamObjects(paths: readonly string[]): AsyncGenerator<KubeObject> {
  const reader = spawn(process.execPath, [READER, ...paths], { stdio: ["inherit", "pipe", "pipe"] });
  const exit = Promise.all([once(reader, "close"), text(reader.stderr)]);
  for await (const line of wholeLines(reader.stdout.setEncoding("utf8"))) yield JSON.parse(line) as KubeObject;
  const [[status, signal], stderr] = await exit;
  if (status === 2) throw new InputError(stderr);
  if (status === 0) return;
  const message = `reading ${paths.join(", ")} ended with ${status ?? signal}; JSON needs far less memory than YAML`;
  throw new Error(message, { cause: stderr });
}
