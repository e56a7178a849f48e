import { PassThrough } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { withProgress } from "../../src/cli/progress.js";

test.each([
  { name: "a long run on a terminal shows a bar", isTTY: true, elapsedMs: 2000, total: 4, shown: true },
  { name: "a short run shows none", isTTY: true, elapsedMs: 10, total: 4, shown: false },
  { name: "a pipe gets none", isTTY: false, elapsedMs: 2000, total: 4, shown: false },
  { name: "an unknown total shows none", isTTY: true, elapsedMs: 2000, total: NaN, shown: false },
])("$name", async ({ isTTY, elapsedMs, total, shown }) => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const stream = Object.assign(new PassThrough(), { isTTY, columns: 80 });
  const work = async (report) => {
    vi.advanceTimersByTime(elapsedMs);
    report(1, total);
    return "result";
  };
  expect(await withProgress("Reading", work, stream)).toBe("result");
  expect(String(stream.read() ?? "")).toMatch(shown ? /Reading \[=+-+\] 25%/ : /^$/);
});
