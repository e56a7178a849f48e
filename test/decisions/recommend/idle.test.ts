import { describe, expect, test } from "vitest";
import { checkIdleHistory } from "../../../src/decisions/recommend/idle/history.js";
import {
  checkIdleNode,
  checkIdleService,
  checkIdleVolume,
  podsBehind,
} from "../../../src/decisions/recommend/idle/objects.js";
import { IDLE_KEYS } from "../../../src/decisions/recommend/idle/settings.js";
import { DAY, HOUR } from "../../../src/units/duration.js";

const summary = ({ state, reasons }) => `${state} ${reasons.map(({ code }) => code).join()}`;
const pod = (ownerKind?: string, finished = false) => ({ ownerKind, finished });

test.each([
  { name: "no pods", pods: [], expected: "idle NoPods" },
  { name: "only DaemonSets' pods", pods: [pod("DaemonSet")], expected: "idle NoPods" },
  { name: "a finished Job", pods: [pod("Job", true)], expected: "idle NoPods" },
  { name: "a pod without an owner", pods: [pod("DaemonSet"), pod()], expected: "in-use RunsPods" },
  { name: "a static pod", pods: [pod("Node")], expected: "in-use RunsPods" },
  { name: "pods and thresholds", pods: [pod("ReplicaSet")], thresholds: true, expected: "unknown NoPrometheus" },
  { name: "no pods and thresholds", pods: [], thresholds: true, expected: "idle NoPods" },
  {
    name: "the control plane",
    labels: { "node-role.kubernetes.io/control-plane": "" },
    expected: "in-use ControlPlane",
  },
  { name: "no machine", labels: { type: "virtual-kubelet" }, expected: "in-use VirtualNode" },
])("a node with $name: $expected", ({ labels, pods = [], thresholds = false, expected }) => {
  expect(summary(checkIdleNode({ labels, pods }, thresholds))).toBe(expected);
});

test.each([
  { claim: undefined, expected: "idle Unclaimed" },
  { claim: "forgotten", expected: "idle UnusedClaim" },
  { claim: "mounted", expected: "in-use ClaimedByPod" },
  { claim: "mounted", released: true, expected: "idle Released" },
  { claim: "reports", expected: "in-use ClaimedByWorkload" },
  { claim: "data-db-12", expected: "in-use ClaimedByWorkload" },
  { claim: "data-db-old-0", expected: "idle UnusedClaim" },
])("a volume with claim $claim, released $released: $expected", ({ claim, released = false, expected }) => {
  const users = {
    byPods: new Set(["mounted"]),
    byTemplates: new Map([["reports", { kind: "CronJob", name: "nightly" }]]),
    byStems: new Map([["data-db", { kind: "StatefulSet", name: "db" }]]),
  };
  const volume = { claim: claim === undefined ? undefined : { namespace: "shop", name: claim }, released };
  expect(summary(checkIdleVolume(volume, () => users))).toBe(expected);
});

test.each([
  { hasEndpoints: true, hasPods: false, thresholds: true, expected: "in-use HasEndpoints" },
  { hasEndpoints: false, hasPods: false, thresholds: true, expected: "idle NoPods" },
  { hasEndpoints: false, hasPods: true, thresholds: false, expected: "in-use SelectsPods" },
  { hasEndpoints: false, hasPods: true, thresholds: true, expected: "unknown NoPrometheus" },
])("a Service with endpoints $hasEndpoints and pods $hasPods: $expected", ({ thresholds, expected, ...facts }) => {
  expect(summary(checkIdleService(facts, thresholds))).toBe(expected);
});

test("a Service selects unfinished pods by their labels, and none without a selector", () => {
  const web = { labels: { app: "web" }, finished: false };
  const pods = [web, { ...web, finished: true }, { labels: { app: "db" }, finished: false }];
  expect(podsBehind({ app: "web" }, pods)).toEqual([web]);
  expect([podsBehind(undefined, pods), podsBehind({}, pods)]).toEqual([[], []]);
});

describe("thresholds over a synthetic history", () => {
  const NOW = 100 * DAY;
  const { thresholds, minHistorySeconds } = IDLE_KEYS.IdleNode.parse({
    "cpu-usage-utilization": "0.1",
    "memory-usage-utilization": "0.2",
  });
  const series = (days: number, valueAt: (ageSeconds: number) => number, end = NOW) => {
    const times = Array.from({ length: (days * DAY) / 300 }, (_, index) => end - index * 300).reverse();
    return { times, values: times.map((time) => valueAt(end - time)) };
  };
  const low = series(7, () => 0.1);
  const busyFor = (seconds: number) => series(7, (age) => (age < seconds ? 0.9 : 0.01));

  test.each([
    { name: "both at or under", given: [low, low], expected: "idle BelowThreshold,BelowThreshold" },
    { name: "one over", given: [low, series(7, () => 0.21)], expected: "in-use AboveThreshold" },
    { name: "a busy hour", given: [busyFor(HOUR), low], expected: "idle BelowThreshold,BelowThreshold" },
    { name: "two busy hours", given: [busyFor(2 * HOUR), low], expected: "in-use AboveThreshold" },
    { name: "no samples of one", given: [low, series(0, () => 0)], expected: "unknown NotEnoughData" },
    { name: "a quiet weekend alone", given: [series(2, () => 0), low], expected: "unknown NotEnoughData" },
    { name: "samples that stopped", given: [series(7, () => 0, NOW - HOUR), low], expected: "unknown NotEnoughData" },
    { name: "nothing allocatable", given: [series(7, () => NaN), low], expected: "unknown NotEnoughData" },
    {
      name: "one lacking, one over",
      given: [series(0, () => 0), series(1, () => 1)],
      expected: "in-use AboveThreshold",
    },
  ])("$name: $expected", ({ given, expected }) => {
    const measures = thresholds.map((threshold, index) => ({ threshold, series: given[index] }));
    expect(summary(checkIdleHistory(measures, { description: "low", minHistorySeconds, now: NOW }))).toBe(expected);
  });
});

test("thresholds are off by default, and take Crane's percentiles", () => {
  expect(IDLE_KEYS.IdleNode.parse({ "cpu-usage-utilization": "0" }).thresholds).toEqual([]);
  expect(IDLE_KEYS.IdleNode.parse({ "memory-request-utilization": "0.3" }).thresholds).toMatchObject([
    { resource: "memory", of: "request", limit: 0.3, percentile: 0.99 },
  ]);
  expect(IDLE_KEYS.Service.parse({ "net-transfer-bytes": "500" }).thresholds).toMatchObject([
    { direction: "transfer", limit: 500, percentile: 0.95 },
  ]);
});
