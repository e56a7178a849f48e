import { expect, test } from "vitest";
import { settingsFromFlags } from "../../../src/cli/recommend/command.js";
import { recommendFromSeries } from "../../../src/cli/recommend/containers.js";
import { recommendFromScan } from "../../../src/cli/recommend/from-prometheus.js";
import { DAY, HOUR } from "../../../src/units/duration.js";
import { MI } from "../../../src/units/quantity.js";

const NOW = 100 * DAY;
const settings = settingsFromFlags({ algorithm: "crane" }, () => {});

/** A sample every five minutes. */
function cpu(pod: string, from: number, to: number, { cores = 0.45, ...more } = {}) {
  const times = Array.from({ length: Math.floor((to - from) / 300) + 1 }, (_, index) => from + 300 * index);
  const names = { namespace: "shop", kind: "Deployment", workload: "web", pod, container: "app" };
  return { ...names, resource: "cpu" as const, times, values: times.map(() => cores), ...more };
}

test.each([
  { name: "pods side by side", series: [cpu("a", NOW - DAY, NOW), cpu("b", NOW - DAY, NOW)], replicas: 2 },
  { name: "pods sampled apart", series: [cpu("a", NOW - DAY, NOW), cpu("b", NOW - DAY - 200, NOW)], replicas: 2 },
  { name: "a pod just replaced", series: [cpu("a", NOW - DAY, NOW - 300), cpu("b", NOW, NOW)], replicas: 1 },
  { name: "a pod scaled away", series: [cpu("a", NOW - DAY, NOW), cpu("b", NOW - DAY, NOW - HOUR)], replicas: 1 },
  { name: "a workload that stopped", series: [cpu("a", NOW - 2 * DAY, NOW - DAY)], replicas: 0 },
])("$name: $replicas running", ({ series, replicas }) => {
  expect(recommendFromSeries(series, settings, NOW)).toMatchObject([{ replicas }]);
});

test.each([
  { name: "on the history's first second counts", time: NOW - 7 * DAY, cpu: 575 },
  { name: "a second before it does not", time: NOW - 7 * DAY - 1, cpu: undefined },
  { name: "at --until counts", time: NOW, cpu: 575 },
  { name: "after --until does not", time: NOW + 1, cpu: undefined },
])("a sample $name", ({ time, cpu: expected }) => {
  expect(recommendFromSeries([cpu("a", time, time)], settings, NOW)[0].recommendation.target.cpu).toBe(expected);
});

test("the current requests are those of the newest pod", () => {
  const series = [
    cpu("new", NOW - HOUR, NOW, { requests: { cpu: 200 } }),
    cpu("old", NOW - DAY, NOW, { requests: { cpu: 900 } }),
  ];
  expect(recommendFromSeries(series, settings, NOW)[0].requests).toEqual({ cpu: 200 });
});

test("kubernetes/autoscaler#6744: a scan covers the current containers only, each with its own kills", async () => {
  const containers = new Map([
    ["app", { role: "container", requests: { cpu: 1000 } }],
    ["proxy", { role: "sidecar", requests: {} }],
    ["migrate", { role: "init", requests: {} }],
  ]);
  const oomKills = [{ pod: "a", container: "proxy", time: NOW - HOUR, limitBytes: 1000 * MI }];
  async function* scan(): AsyncGenerator<any> {
    for (const namespace of ["shop", "test"]) {
      const facts = { namespace, kind: "Deployment", workload: "web", replicas: 3, containers, oomKills };
      yield { type: "workload", facts };
      yield { type: "series", series: cpu("a", NOW - DAY, NOW, { namespace }) };
      yield { type: "series", series: cpu("a", NOW - DAY, NOW, { namespace, container: "renamed" }) };
    }
  }
  const results = await recommendFromScan(scan(), settings, NOW);
  expect(results).toMatchObject(
    ["shop", "test"].flatMap((namespace) => [
      { namespace, container: "app", replicas: 3, requests: { cpu: 1000 }, isSidecar: false },
      { namespace, container: "proxy", isSidecar: true },
    ]),
  );
  expect(results.slice(2).map(({ recommendation }) => recommendation.target)).toEqual([
    { cpu: 575 },
    { memory: 1200 * MI },
  ]);
});

test("an OOM kill that is all that is known lowers no request that was raised since", async () => {
  const containers = new Map([["app", { role: "container", requests: { memory: 2000 * MI } }]]);
  const oomKills = [{ pod: "a", container: "app", time: NOW - HOUR, limitBytes: 200 * MI }];
  async function* scan(): AsyncGenerator<any> {
    yield { type: "workload", facts: { namespace: "shop", kind: "Deployment", workload: "web", containers, oomKills } };
  }
  const [{ recommendation }] = await recommendFromScan(scan(), settings, NOW);
  expect(recommendation.target).toEqual({ memory: 2000 * MI });
});

test.each([
  { name: "a running pod keeps its request", facts: { runningSince: NOW - 6 * DAY }, cpu: 2000, noted: true },
  { name: "a pod that has just replaced another keeps it too", facts: { runningSince: NOW }, cpu: 2000, noted: true },
  { name: "a smaller request still rises", facts: { runningSince: 0 }, requests: { cpu: 100 }, cpu: 575, noted: true },
  { name: "an unknown request gets nothing", facts: { runningSince: 0 }, requests: {}, cpu: undefined, noted: true },
  { name: "a workload without pods is sized", facts: {}, cpu: 575, noted: false },
  { name: "a CronJob's new run is sized", facts: { kind: "CronJob", runningSince: NOW - 60 }, cpu: 575, noted: false },
  { name: "a CronJob's long run is not", facts: { kind: "CronJob", runningSince: NOW - DAY }, cpu: 2000, noted: true },
])("with samples that are days old, $name", async ({ facts, requests = { cpu: 2000 }, ...expected }) => {
  const { kind = "Deployment" } = facts;
  const containers = new Map([["app", { role: "container", requests }]]);
  async function* scan(): AsyncGenerator<any> {
    yield { type: "workload", facts: { namespace: "shop", kind, workload: "web", containers, oomKills: [], ...facts } };
    yield { type: "series", series: cpu("a", NOW - 5 * DAY, NOW - 3 * DAY, { kind }) };
  }
  const [{ recommendation }] = await recommendFromScan(scan(), settings, NOW);
  const noted = recommendation.reasons.some(({ code }) => code === "NoRecentSamples");
  expect([recommendation.target.cpu, noted]).toEqual([expected.cpu, expected.noted]);
});
