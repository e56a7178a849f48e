import { expect, test } from "vitest";
import { SizedKills } from "../../src/controllers/outcomes/kills.js";
import { containerOutcomes, outcomePod } from "../../src/controllers/outcomes/pods.js";
import { podRecord } from "../../src/decisions/workloads/pod-record.js";
import { watchOwners } from "../../src/kube/owners.js";
import { Snapshot } from "../../src/kube/snapshot.js";
import { formatTime } from "../../src/units/time.js";

const WEB = { kind: "StatefulSet", name: "web" };
const KEY = "shop/StatefulSet/web/app";
const record = (cpu: string) => JSON.stringify({ app: { requests: { cpu } } });

function pod({ name = "web-0", cpu = "500m", sizedFor = "owner", killedAt = 0, phase = "Running" } = {}) {
  const annotations = {
    "davit.io/original-resources": record("2"),
    "davit.io/applied-resources": record("500m"),
    "davit.io/sized-for": sizedFor,
  };
  const ownerReferences = [{ ...WEB, apiVersion: "apps/v1", uid: "owner", controller: true }];
  const lastState = killedAt ? { terminated: { reason: "OOMKilled", finishedAt: formatTime(killedAt) } } : {};
  return outcomePod(
    podRecord({
      metadata: { namespace: "shop", name, uid: name, annotations, ownerReferences },
      spec: { containers: [{ name: "app", resources: { requests: { cpu } } }] },
      status: { phase, containerStatuses: [{ name: "app", lastState }] },
    }),
  );
}

test.each([
  { name: "was resized by someone else", given: { cpu: "1" } },
  { name: "has a record copied from another workload", given: { sizedFor: "other" } },
])("a pod that $name is not davit's", ({ given }) => {
  expect(pod(given)).toBeUndefined();
});

test("a ratio is the worst pod's, and a pod that has ended does not count", () => {
  const pods = [pod({ name: "a" })!, pod({ name: "b" })!, pod({ name: "c" })!, pod({ name: "d", phase: "Failed" })!];
  const usage = new Map([
    ["shop/a/app", { cpu: 1, memory: 5, throttled: 0.1 }],
    ["shop/b/app", { cpu: 0.25, throttled: 0.3 }],
    ["shop/d/app", { cpu: 9 }],
  ]);
  const outcome = containerOutcomes(pods, () => WEB, usage).get(KEY);
  expect(outcome).toMatchObject({ pods: 3, freed: { cpu: 4.5, memory: 0 }, throttledRatio: 0.3 });
  expect(outcome!.usageRatio).toEqual({ cpu: 2 });
});

test.each([
  { name: "of a sized container counts", before: pod(), after: pod({ killedAt: 200 }), count: 1 },
  { name: "that arrives with its rollback counts", before: pod(), after: pod({ killedAt: 200, cpu: "2" }), count: 1 },
  {
    name: "from before the resize does not count",
    before: pod({ killedAt: 200, cpu: "2" }),
    after: pod({ killedAt: 200 }),
    count: 0,
  },
  {
    name: "from before this leadership term does not count",
    before: undefined,
    after: pod({ killedAt: 50 }),
    count: 0,
  },
])("a kill $name", ({ before, after, count }) => {
  const kills = new SizedKills(100);
  kills.observe({ namespace: "shop", name: "web-0", before, after });
  kills.attribute(
    watchOwners(
      new Snapshot([{ kind: WEB.kind, metadata: { namespace: "shop", name: WEB.name } }], (message) =>
        expect.fail(message),
      ),
    ),
    new Map(),
  );
  expect(kills.countOf(KEY)).toBe(count);
});
