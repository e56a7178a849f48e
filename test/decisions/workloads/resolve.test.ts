import { expect, test } from "vitest";
import { BUILT_IN_WORKLOADS, workloadKind } from "../../../src/decisions/workloads/kinds.js";
import { watchOwners, watchWorkloadKind } from "../../../src/kube/owners.js";
import { watchEvpas, watchRecommendedSizes } from "../../../src/kube/records.js";
import { Snapshot } from "../../../src/kube/snapshot.js";
import { workloadResolver } from "../../../src/kube/workloads.js";
import { formatTime } from "../../../src/units/time.js";
import { evpa, ownedBy, pod, recommendation, replicaSet } from "../../webhook/support/objects.js";

const NOW = 1_700_000_000;
const REPLICA_SET = { kind: "ReplicaSet", name: "web-1" };

function resolve(objects) {
  const source = new Snapshot([replicaSet(), ...objects], (message) => expect.fail(message));
  const caches = { recommendations: watchRecommendedSizes(source, "crane-system"), evpas: watchEvpas(source) };
  return workloadResolver(caches, () => NOW)("shop", watchOwners(source).chain("shop", REPLICA_SET));
}

function heldUntil(time: number) {
  const held = recommendation("100m 1Gi");
  const hold = { until: formatTime(time), cause: "a", harmful: {}, kept: { app: { requests: { cpu: "900m" } } } };
  held.metadata.annotations["davit.io/resize-hold"] = JSON.stringify(hold);
  return held;
}

test.each([
  { name: "the nearest owner's", given: { name: "z", target: REPLICA_SET }, cpu: 200 },
  { name: "the first by name", given: { name: "a" }, cpu: 200 },
  { name: "that of the workload's own namespace", given: { name: "a", namespace: "crane-system" }, cpu: 100 },
  { name: "never another tenant's", given: { name: "a", namespace: "bank", target: REPLICA_SET }, cpu: 100 },
])("of two Recommendations, $name applies", ({ given, cpu }) => {
  const { containers } = resolve([recommendation("100m 1Gi"), recommendation("200m 1Gi", given)]);
  expect(containers.get("app").target.cpu).toBe(cpu);
});

test("a hold replaces the recommendation until it ends", () => {
  const cpuWith = (until) => resolve([heldUntil(until)]).containers.get("app").target.cpu;
  expect([cpuWith(NOW + 1), cpuWith(NOW)]).toEqual([900, 100]);
});

test("the policy is found through the chain of owners, with or without a recommendation", () => {
  const { policy, recommendation: found, owner } = resolve([evpa({}, { updatePolicy: { updateMode: "Off" } })]);
  expect({ policy, found, owner }).toMatchObject({
    policy: { disabledBy: "web" },
    found: undefined,
    owner: { name: "web" },
  });
});

test.each(BUILT_IN_WORKLOADS)(
  "a $kind has the pods that it owns, and no others of a like name",
  ({ apiVersion, kind }) => {
    const object = (type, name, metadata = {}) => ({ ...type, metadata: { namespace: "shop", name, ...metadata } });
    const between = BUILT_IN_WORKLOADS.find((each) => each.kind === workloadKind(kind).creates);
    const objectsOf = (name) => [
      object({ apiVersion, kind }, name),
      ...(between ? [object(between, `${name}-1`, ownedBy(kind, name, apiVersion))] : []),
      pod(
        "1 1Gi",
        {},
        {
          name: `${name}-1-abcde`,
          ...(between ? ownedBy(between.kind, `${name}-1`, between.apiVersion) : ownedBy(kind, name, apiVersion)),
        },
      ),
    ];
    const owners = watchOwners(
      new Snapshot([...objectsOf("web"), ...objectsOf("web-api")], (message) => expect.fail(message)),
    );
    expect(owners.podsOf("shop", { kind, name: "web" }).map(({ name }) => name)).toEqual(["web-1-abcde"]);
  },
);

test("a custom kind with a built-in kind's name is found when no group is given, and not under the other's group", () => {
  const resource = {
    apiVersion: "apps.kruise.io/v1beta1",
    kind: "StatefulSet",
    plural: "statefulsets",
    namespaced: true,
  };
  const source = new Snapshot([{ ...resource, metadata: { namespace: "shop", name: "db" } }], (message) =>
    expect.fail(message),
  );
  const owners = watchOwners(source);
  owners.kinds.add(watchWorkloadKind(source, resource));
  const find = (apiVersion?: string) => owners.get("shop", { apiVersion, kind: "StatefulSet", name: "db" })?.name;
  expect([find(), find(resource.apiVersion), find("apps/v1")]).toEqual(["db", "db", undefined]);
});
