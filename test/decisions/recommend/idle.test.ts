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
  { name: "no pods", pods: [], verdict: "idle NoPods" },
  { name: "only DaemonSets' pods", pods: [pod("DaemonSet")], verdict: "idle NoPods" },
  { name: "a finished Job", pods: [pod("Job", true)], verdict: "idle NoPods" },
  { name: "a pod without an owner", pods: [pod("DaemonSet"), pod()], verdict: "in-use RunsPods" },
  { name: "a static pod", pods: [pod("Node")], verdict: "in-use RunsPods" },
  { name: "pods and thresholds", pods: [pod("ReplicaSet")], thresholds: true, verdict: "unknown NoPrometheus" },
  { name: "no pods and thresholds", pods: [], thresholds: true, verdict: "idle NoPods" },
  {
    name: "the control plane",
    labels: { "node-role.kubernetes.io/control-plane": "" },
    verdict: "in-use ControlPlane",
  },
  { name: "no machine", labels: { type: "virtual-kubelet" }, verdict: "in-use VirtualNode" },
])("a node with $name: $verdict", ({ labels, pods = [], thresholds = false, verdict }) => {
  expect(summary(checkIdleNode({ labels, pods }, thresholds))).toBe(verdict);
});

test.each([
  { claim: undefined, verdict: "idle Unclaimed" },
  { claim: "forgotten", verdict: "idle UnusedClaim" },
  { claim: "mounted", verdict: "in-use ClaimedByPod" },
  { claim: "mounted", released: true, verdict: "idle Released" },
  { claim: "reports", verdict: "in-use ClaimedByWorkload" },
  { claim: "data-db-12", verdict: "in-use ClaimedByWorkload" },
  { claim: "data-db-old-0", verdict: "idle UnusedClaim" },
])("a volume with claim $claim, released $released: $verdict", ({ claim, released = false, verdict }) => {
  const users = {
    byPods: new Set(["mounted"]),
    byTemplates: new Map([["reports", { kind: "CronJob", name: "nightly" }]]),
    byStems: new Map([["data-db", { kind: "StatefulSet", name: "db" }]]),
  };
  const volume = { claim: claim === undefined ? undefined : { namespace: "shop", name: claim }, released };
  expect(summary(checkIdleVolume(volume, () => users))).toBe(verdict);
});

test.each([
  { hasEndpoints: true, hasPods: false, thresholds: true, verdict: "in-use HasEndpoints" },
  { hasEndpoints: false, hasPods: false, thresholds: true, verdict: "idle NoPods" },
  { hasEndpoints: false, hasPods: true, thresholds: false, verdict: "in-use SelectsPods" },
  { hasEndpoints: false, hasPods: true, thresholds: true, verdict: "unknown NoPrometheus" },
])("a Service with endpoints $hasEndpoints and pods $hasPods: $verdict", ({ thresholds, verdict, ...facts }) => {
  expect(summary(checkIdleService(facts, thresholds))).toBe(verdict);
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
    { name: "both at or under", given: [low, low], verdict: "idle BelowThreshold,BelowThreshold" },
    { name: "one over", given: [low, series(7, () => 0.21)], verdict: "in-use AboveThreshold" },
    { name: "a busy hour", given: [busyFor(HOUR), low], verdict: "idle BelowThreshold,BelowThreshold" },
    { name: "two busy hours", given: [busyFor(2 * HOUR), low], verdict: "in-use AboveThreshold" },
    { name: "no samples of one", given: [low, series(0, () => 0)], verdict: "unknown NotEnoughData" },
    { name: "a quiet weekend alone", given: [series(2, () => 0), low], verdict: "unknown NotEnoughData" },
    { name: "samples that stopped", given: [series(7, () => 0, NOW - HOUR), low], verdict: "unknown NotEnoughData" },
    { name: "nothing allocatable", given: [series(7, () => NaN), low], verdict: "unknown NotEnoughData" },
    {
      name: "one lacking, one over",
      given: [series(0, () => 0), series(1, () => 1)],
      verdict: "in-use AboveThreshold",
    },
  ])("$name: $verdict", ({ given, verdict }) => {
    const measures = thresholds.map((threshold, index) => ({ threshold, series: given[index] }));
    expect(summary(checkIdleHistory(measures, { description: "low", minHistorySeconds, now: NOW }))).toBe(verdict);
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
