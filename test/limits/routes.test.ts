// The built programs, with a heap far smaller than these bodies would take if they were parsed.
import { afterEach, expect, test, vi } from "vitest";
import { MI } from "../../src/units/quantity.js";
import { scratchFile } from "../support/files.js";
import { startDavit } from "../support/process.js";
import { pod, review } from "../webhook/support/objects.js";

afterEach(() => void vi.unstubAllEnvs());

async function start(command: string, heapMebibytes: number) {
  vi.stubEnv("NODE_OPTIONS", `--max-old-space-size=${heapMebibytes}`);
  const snapshot = scratchFile("cluster.json", JSON.stringify({ kind: "List", items: [] }));
  const { match } = await startDavit([command, "--listen", "127.0.0.1:0", "--snapshot", snapshot], /"url":"(.*?)"/);
  return async (path: string, body: string | object) => {
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const reply = await fetch(match[1] + path, { method: "POST", body: text });
    return `${reply.status} ${await reply.text()}`;
  };
}

const emptyMaps = (bytes: number) => `[${"{},".repeat(bytes / 3)}{}]`;

test("the webhook refuses what is too large, deep or dense, and still admits a very large pod", async () => {
  const post = await start("webhook", 96);
  expect(await post("/validate", " ".repeat(7 * MI + 1))).toMatch(/^413 .*limit of 7340032 bytes/);
  expect(await post("/validate", "[".repeat(3 * MI) + "]".repeat(3 * MI))).toMatch(/^400 .*limit of 1000 levels/);
  expect(await post("/mutate--v1-pod", emptyMaps(6 * MI))).toMatch(/^400 .*limit of 458752 values/);
  const env = Array.from({ length: 20_000 }, (_, index) => ({ name: `V${index}`, value: '[{"\\,'.repeat(4) }));
  const large = pod([{ name: "app", env }]);
  expect(await post("/mutate--v1-pod", review(large, { oldObject: large }))).toMatch(/^200 .*"allowed":true/);

  const head = { apiVersion: "autoscaling.crane.io/v1alpha1", kind: "EffectiveHorizontalPodAutoscaler", metadata: {} };
  const withSpec = (spec: string) => JSON.stringify(review({ ...head, spec: "SPEC" })).replace('"SPEC"', spec);
  expect(await post("/validate", withSpec("[".repeat(100_000) + "]".repeat(100_000)))).toContain("64 levels deep");
  const withFaults = (count: number) => post("/validate", withSpec(`{"metrics":[${"0,".repeat(count)}0]}`));
  expect(await withFaults(400_000)).toContain("more than 20000 values");
  const flood = await withFaults(19_000);
  expect(flood).toMatch(/^200 .*"allowed":false/);
  expect(flood.length).toBeLessThan(4000);
});

test("the extender refuses what is too large, deep or dense, and still answers for 20,000 nodes", async () => {
  const post = await start("extender", 96);
  const nodes = (count: number) => ({ Pod: {}, NodeNames: Array.from({ length: count }, (_, index) => `n${index}`) });
  expect(await post("/bind", " ".repeat(16_385))).toMatch(/^413 /);
  expect(await post("/preempt", "[".repeat(12 * MI))).toMatch(/^400 .*limit of 1000 levels/);
  expect(await post("/filter", emptyMaps(12 * MI))).toMatch(/^400 .*limit of 6291456 values/);
  expect(await post("/prioritize", nodes(20_001))).toMatch(/^400 .*the limit is 20000/);
  expect(await post("/filter", nodes(20_000))).toMatch(/^200 .*"n19999"/);
});
