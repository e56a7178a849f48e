import { execFileSync } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { DAVIT } from "../support/davit.js";
import { scratchFile } from "../support/files.js";

const HEAP = new URL("../runtime/heap.js", pathToFileURL(DAVIT));
const SCRIPT = `
import { readFileSync } from "node:fs";
import { getHeapStatistics } from "node:v8";
import { applyHeapSettings, heapLimitBytes } from "${HEAP.href}";
const [command, file] = process.argv.slice(2);
applyHeapSettings(command);
const oldMib = heapLimitBytes() / 2 ** 20;
const youngMib = getHeapStatistics().heap_size_limit / 2 ** 20 - oldMib;
const { execArgv, ppid, env: { MALLOC_ARENA_MAX: arenas } } = process;
console.log(JSON.stringify({ oldMib, youngMib, execArgv, ppid, arenas, read: file && readFileSync(file, "utf8") }));
`;
const canRestart = "execve" in process && process.platform !== "win32";

function run(args: string[], nodeOptions = "", descriptors: number[] = []) {
  const output = execFileSync(process.execPath, [scratchFile("heap.mjs", SCRIPT), ...args], {
    env: { ...process.env, MALLOC_ARENA_MAX: undefined, NODE_OPTIONS: `--max-old-space-size=128 ${nodeOptions}` },
    stdio: ["ignore", "pipe", "inherit", ...descriptors],
  });
  return JSON.parse(String(output));
}

test.runIf(canRestart).each([
  ["controller", 24],
  ["webhook", 24],
  ["extender", 48],
  ["agent", 3],
])("the %s starts with a young generation of %d MiB, in the same process", (command, youngMib) => {
  expect(run([command])).toMatchObject({ oldMib: 128, youngMib, ppid: process.pid, arenas: "2" });
});

test("the user's size of the young generation is kept", () => {
  expect(run(["webhook"], "--max_semi_space_size=32")).toMatchObject({ oldMib: 128, youngMib: 96 });
});

test("other commands keep Node's settings, and the last limit given counts", () => {
  expect(run(["check"], "--max-old-space-size=200")).toMatchObject({ oldMib: 200, execArgv: [] });
});

test.runIf(process.platform === "linux")("a file that is passed as a descriptor stays open", () => {
  const descriptor = openSync(scratchFile("snapshot", "content"), "r");
  expect(run(["webhook", "/dev/fd/3"], "", [descriptor]).read).toBe("content");
  closeSync(descriptor);
});
