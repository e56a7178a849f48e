import fc from "fast-check";
import { podRecord } from "../../../src/decisions/workloads/pod-record.js";
import { expect, test } from "vitest";
import {
  chooseZones,
  pinnedAllocationOf,
  readNodeZones,
  roomOn,
  zoneScore,
  type PinnedAllocation,
} from "../../../src/decisions/placement/zones.js";
import { boundPod, NOW } from "../../support/placement.js";
import { pinnedPod, POLICY, resultIn, topologyOf } from "../../support/topology.js";

const running = (name, cpus, annotations = {}, phase = "Running") =>
  boundPod(pinnedPod(name, cpus, annotations), "a", NOW, phase);
const roomWith = (pods: any[], topology = topologyOf("a", [8, 8], { reserved: 0.5 })) =>
  roomOn(
    readNodeZones(topology)!,
    pods.flatMap((pod) => pinnedAllocationOf(podRecord(pod)) ?? []),
  );
const byZone = (shares) => shares && Object.fromEntries(shares.map(({ zone, cpus }) => [zone, cpus]));

test.each([
  { name: "takes the zone with most free", cpus: 3, aware: undefined, zones: { node1: 3 }, score: 75 },
  { name: "is refused when no one zone holds it", cpus: 8, aware: undefined, zones: undefined, score: 0 },
  { name: "spans zones when it is unaware", cpus: 8, aware: false, zones: { node0: 2, node1: 6 }, score: 50 },
  { name: "is refused rather than given too few", cpus: 10, aware: false, zones: undefined, score: 0 },
])("a pod $name", ({ cpus, aware, zones, score }) => {
  const room = roomWith([running("x", 4, resultIn("node0", 4)), running("y", 2, resultIn("node1", 2))]);
  expect(byZone(chooseZones(room, { cpus, aware }))).toEqual(zones);
  expect(zoneScore(room, { cpus, aware }, false)).toBe(score);
});

test.each([
  { name: "has ended", pod: running("x", 4, resultIn("node0", 4), "Succeeded"), free: [7, 8] },
  { name: "no longer asks", pod: running("x", 4, { ...resultIn("node0", 4), [POLICY]: "none" }), free: [7, 8] },
  { name: "shares its CPUs", pod: running("x", 4, { ...resultIn("node0", 4), [POLICY]: "share" }), free: [3, 8] },
  { name: "has no result yet", pod: running("x", 4), free: [7, 4] },
  { name: "has no result, and cannot fit", pod: running("x", 9), free: [7, 8] },
  { name: "claims more than it requests", pod: running("x", 1, resultIn("node0", 7)), free: [7, 7] },
  { name: "names an unknown zone", pod: running("x", 4, resultIn("node9", 4)), free: [7, 4] },
])("a pod that $name leaves $free", ({ pod, free: [node0, node1] }) => {
  expect(byZone(roomWith([pod]).free)).toEqual({ node0, node1 });
});

test("only zones of type Node count, and only where the agent pins", () => {
  const topology = topologyOf("a");
  topology.zones.push({ name: "socket0", type: "Socket", resources: { allocatable: { cpu: "16" } } });
  expect(byZone(roomWith([], topology).free)).toEqual({ node0: 7, node1: 8 });
  expect(readNodeZones(topologyOf("a", [8], { policy: { cpuManagerPolicy: "None" } }))).toBeUndefined();
});

test("a node's own awareness applies to pods that state none", () => {
  const room = roomWith([], topologyOf("a", [8, 8], { policy: { topologyManagerPolicy: "None" } }));
  expect([undefined, true].map((aware) => chooseZones(room, { cpus: 9, aware })?.length)).toEqual([2, undefined]);
});

test("packing prefers the fuller zone, and spreading the emptier", () => {
  const rooms = [roomWith([], topologyOf("a", [9])), roomWith([running("x", 4)], topologyOf("a", [9]))];
  const scores = (pack: boolean) => rooms.map((room) => zoneScore(room, { cpus: 2, aware: true }, pack));
  expect([scores(false), scores(true)]).toEqual([
    [90, 70],
    [70, 90],
  ]);
});

test("pods get all they ask or nothing, no zone is overbooked, and one CPU stays for the others", () => {
  const sizes = fc.array(fc.integer({ min: 2, max: 16 }), { minLength: 1, maxLength: 4 });
  const demands = fc.array(fc.record({ cpus: fc.integer({ min: 1, max: 12 }), aware: fc.boolean() }), {
    size: "medium",
  });
  const property = fc.property(sizes, fc.nat(2), demands, (zones, reserved, all) => {
    const node = readNodeZones(topologyOf("a", zones, { reserved }))!;
    const left = zones.map((cpus, index) => cpus - (index === 0 ? reserved : 0));
    const holdings: PinnedAllocation[] = [];
    for (const [index, demand] of all.entries()) {
      const inAll = left.reduce((sum, cpus) => sum + cpus) - Number(reserved === 0);
      const fits = demand.cpus <= Math.min(inAll, demand.aware ? Math.max(...left) : Infinity);
      const shares = chooseZones(roomOn(node, holdings), demand);
      expect(shares?.reduce((sum, { cpus }) => sum + cpus, 0)).toBe(fits ? demand.cpus : undefined);
      if (shares === undefined) continue;
      if (demand.aware) expect(shares).toHaveLength(1);
      for (const { zone, cpus } of shares) left[Number(zone.slice(4))] -= cpus;
      expect(Math.min(...left)).toBeGreaterThanOrEqual(0);
      holdings.push({ ...demand, pod: String(index), node: "a", shares });
    }
  });
  fc.assert(property, { seed: 1 });
});
