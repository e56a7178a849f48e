import { expect, test } from "vitest";
import { davit } from "../support/davit.js";
import { scratchFile } from "../support/files.js";
import { startDavit } from "../support/process.js";

test("shows pods before and after, and never reads the kubeconfig", async () => {
  const { status, stdout, stderr } = await davit(["demo"], { env: { KUBECONFIG: scratchFile("config", "{broken") } });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  expect(stdout).toContain("synthetic");
  // Its synthetic usage peaks at about 480m.
  expect(stdout).toMatch(/^web +2 -> [4-6]\d\dm /m);
  expect(stdout).toMatch(/^database +4 -> 2 +4 -> 2 +8Gi -> (\d+Mi) +8Gi -> \1$/m);
  expect(stdout).toContain("HorizontalPodAutoscaler search scales on its utilisation");
  expect(stdout).toMatch(/^node-busy +no +82% /m);
  expect(stdout).toMatch(/^They go to node-idle, .*node-calm/m);
});

test("with --serve, the request that it suggests works until it is stopped", async () => {
  const { match, stop } = await startDavit(["demo", "--serve"], /curl (http:\/\/127\.0\.0\.1\S+) -d '(.*)'\n/);
  const reply = await fetch(match[1], { method: "POST", body: match[2] });
  expect(await reply.json()).toMatchObject({ response: { allowed: true, patchType: "JSONPatch" } });
  expect(await stop()).toBe(0);
});
