import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { intern } from "../../src/units/intern.js";

test("equal values become one, and others stay apart", () => {
  const first = intern({ labels: { app: "web" }, containers: ["app"] });
  expect(intern({ labels: { app: "web" }, containers: ["app"] })).toBe(first);
  expect(intern({ labels: { app: "api" }, containers: ["app"] }).labels.app).toBe("api");
  expect(intern([])).not.toBe(intern({}));
});

test("values that nothing holds are forgotten, keys and all", () => {
  // 200 MB of keys, in a heap of 64.
  const script = `
    import { setImmediate } from "node:timers/promises";
    import { intern } from ${JSON.stringify(new URL("../../dist/src/units/intern.js", import.meta.url))};
    const held = intern({ held: true });
    for (let count = 0; count < 2000; count++) {
      intern({ text: String(count).padEnd(100_000) });
      await setImmediate();
    }
    console.log(held === intern({ held: true }));`;
  const output = execFileSync(process.execPath, ["--max-old-space-size=64", "--input-type=module", "-e", script]);
  expect(output.toString()).toBe("true\n");
});
