import { expect, test } from "vitest";
import { PINNING_MARKER } from "../../src/api/topology/topology.js";
import { POLICY } from "../support/topology.js";
import { admit } from "./support/admit.js";
import { container, pod, recommendation } from "./support/objects.js";

const asking = (containers, annotations = {}, spec = {}, labels = {}) =>
  pod(containers, spec, { labels, annotations: { [POLICY]: "exclusive", ...annotations } });

test("the first container to be pinned gets the marker, once", async () => {
  const first = await admit(asking([container("proxy", "100m"), container("app", "-/2")]), []);
  expect(first).toMatchObject({ outcome: "patched", warnings: [] });
  expect(first.pod.spec.containers.map(({ resources }) => resources)).toEqual([
    { requests: { cpu: "100m" } },
    { requests: { [PINNING_MARKER]: "0" }, limits: { cpu: "2", [PINNING_MARKER]: "0" } },
  ]);
  expect((await admit(first.pod, [])).patch).toEqual([]);
});

test.each([
  { name: "does not ask", given: pod("2/2"), warning: undefined },
  { name: "asks for none", given: asking("2/2", { [POLICY]: "none" }), warning: undefined },
  { name: "has its node", given: asking("2/2", {}, { nodeName: "a" }), warning: undefined },
  { name: "misspells its policy", given: asking("2/2", { [POLICY]: "exlusive" }), warning: /"exlusive"; use one of/ },
  { name: "has no whole CPUs", given: asking("1500m/1500m"), warning: /exclusive pins nothing: give a container/ },
  {
    name: "contradicts itself",
    given: asking("2/2", { [POLICY]: "none", "qos.gocrane.io/cpu-manager": "share" }),
    warning: /ignores qos.gocrane.io\/cpu-manager: "share"; topology.crane.io\/cpu-policy wins/,
  },
])("a pod that $name gets no marker", async ({ given, warning }) => {
  const { patch, warnings } = await admit(given, []);
  expect({ patch, warnings }).toEqual({ patch: [], warnings: warning ? [expect.stringMatching(warning)] : [] });
});

test("an awareness that is no boolean is warned of", async () => {
  const { warnings } = await admit(asking("2/2", { "topology.crane.io/topology-awareness": "no" }), []);
  expect(warnings).toEqual([expect.stringMatching(/"no"; use "true" or "false"/)]);
});

test("right-sizing leaves a pinned container's CPU alone", async () => {
  const { sizes, codes } = await admit(asking("4/4 1Gi"), [recommendation("250m 300Mi")]);
  expect(sizes).toEqual(["4/4 300Mi"]);
  expect(codes).toContain("Pinned");
});

test("a pinned pod is not moved to reclaimed capacity", async () => {
  const { sizes, warnings } = await admit(asking("4/4 1Gi", {}, {}, { "davit.io/elastic": "true" }), []);
  expect(sizes).toEqual(["4/4 1Gi"]);
  expect(warnings).toEqual([expect.stringContaining("reclaimed CPUs cannot be pinned")]);
});
