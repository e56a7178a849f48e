// Runs every benchmark in this folder, or the named ones, each in a process of its own.
// Numbers after a name are its arguments, as in `scale 500`.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const SUFFIX = ".bench.ts";
const folder = fileURLToPath(new URL(".", import.meta.url));
const available = readdirSync(folder)
  .filter((file) => file.endsWith(SUFFIX))
  .map((file) => file.slice(0, -SUFFIX.length));

const asked: string[][] = [];
for (const word of process.argv.slice(2)) {
  if (available.includes(word)) asked.push([word]);
  else if (asked.length > 0 && /^\d+$/.test(word)) asked.at(-1)!.push(word);
  else {
    console.error(`There is no benchmark ${JSON.stringify(word)}; choose from ${available.join(", ")}.`);
    process.exit(2);
  }
}

if (!process.version.startsWith("v24.")) {
  console.error(`The targets are for Node 24, which the image has. This is Node ${process.version}.`);
}

const failed: string[] = [];
for (const [name, ...args] of asked.length > 0 ? asked : available.map((each) => [each])) {
  console.log(`\n== ${name}`);
  const { status } = spawnSync(process.execPath, ["--import", "tsx", join(folder, name + SUFFIX), ...args], {
    stdio: "inherit",
  });
  if (status !== 0) failed.push(name);
}
if (failed.length > 0) {
  console.error(`\nFailed or missed a target: ${failed.join(", ")}`);
  process.exitCode = 1;
}
