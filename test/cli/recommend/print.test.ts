import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { printable } from "../../../src/cli/output.js";
import { patchScript } from "../../../src/cli/recommend/patches.js";
import { totalsOf } from "../../../src/cli/recommend/print.js";
import { GI } from "../../../src/units/quantity.js";

const result = ({ target = { cpu: 250, memory: GI } as object, ...more } = {}) => ({
  namespace: "shop",
  kind: "Deployment",
  workload: "web",
  container: "app",
  isSidecar: false,
  replicas: 1,
  requests: {},
  recommendation: { target, reasons: [] },
  ...more,
});

/** The arguments that a shell hands to each kubectl of the script. */
function run(containers) {
  const script = [`kubectl() { printf '%s\\n' "$@"; }`, ...patchScript(containers).map(printable)].join("\n");
  return execFileSync("sh", ["-c", script], { encoding: "utf8" }).split("\n").slice(0, -1);
}

const app = { name: "app", resources: { requests: { cpu: "250m", memory: "1Gi" } } };

test.each([
  { name: "a Deployment", given: {}, target: "deployment/web", spec: { template: { spec: { containers: [app] } } } },
  {
    name: "a CronJob between runs",
    given: { kind: "CronJob", replicas: 0 },
    target: "cronjob/web",
    spec: { jobTemplate: { spec: { template: { spec: { containers: [app] } } } } },
  },
  {
    name: "a native sidecar",
    given: { isSidecar: true },
    target: "deployment/web",
    spec: { template: { spec: { initContainers: [app] } } },
  },
  {
    name: "names that a shell would expand",
    given: { workload: "a b;$(echo x)'", container: "'`echo y`" },
    target: "deployment/a b;$(echo x)'",
    spec: { template: { spec: { containers: [{ ...app, name: "'`echo y`" }] } } },
  },
])("the patch for $name", ({ given, target, spec }) => {
  expect(run([result(given)])).toEqual(["patch", target, "--namespace=shop", "-p", JSON.stringify({ spec })]);
});

test.each([
  { given: { kind: "Job", workload: "a\necho b" }, comment: "no patch for a Job" },
  { given: { target: {} }, comment: "app has not enough data" },
  { given: { requests: { cpu: 250, memory: GI } }, comment: "app already has the recommended requests" },
  { given: { container: "" }, comment: "add a container column" },
])("a comment stands in for the patch: $comment", ({ given, comment }) => {
  expect(patchScript([result(given)])).toEqual([expect.stringContaining(comment)]);
  expect(run([result(given)])).toEqual([]);
});

test("a container that has left the pod is not patched back in", () => {
  expect(run([result(), result({ container: "old", replicas: 0 })]).at(-1)).not.toContain("old");
});

test("an unknown kind is said to be assumed", () => {
  expect(patchScript([result({ kind: undefined })])[0]).toMatch(/^# .*Deployment is assumed$/);
});

test("totals count each pod, and only where the request and the recommendation are known", () => {
  const containers = [
    result({ replicas: 3, requests: { cpu: 1000, memory: GI / 2 } }),
    result({ requests: { cpu: 250 } }),
    result({ requests: { cpu: 9000, memory: GI }, target: {} }),
    result({ requests: { cpu: 9000, memory: GI }, replicas: 0 }),
  ];
  expect(totalsOf(containers)).toEqual([
    "CPU:    3.25 cores now, 1 core recommended: saves 2.25 cores (69%), over 2 of 4 containers",
    "Memory: 1.5Gi now, 3Gi recommended: adds 1.5Gi (100%), over 1 of 4 containers",
  ]);
});
