import { expect, test } from "vitest";
import { decideOffer, parseReserves, reservesOf } from "../../../src/decisions/qos/reclaim.js";
import { forecastPeak, HeldForecast, nonElasticUsage, RecentPeak } from "../../../src/decisions/qos/reclaim-usage.js";
import { GI, MI } from "../../../src/units/quantity.js";

const cpu = { resource: "cpu", allocatable: 7910, reserve: 0.1, usage: 2500, unmeasuredSeconds: 0, held: 0 };
const memory = { resource: "memory", allocatable: 32 * GI, usage: 10 * GI, reserve: 0 };
const missing = { usage: undefined };

// prettier-ignore
test.each([
  { name: "reclaims whole cores of what is left", given: {}, amount: 4000, code: "Free" },
  { name: "holds back a higher forecast", given: { forecast: 5000 }, amount: 2000, code: "Free" },
  { name: "a lower forecast adds nothing", given: { forecast: 100 }, amount: 4000, code: "Free" },
  { name: "reclaims no part of a core that is not allocatable", given: { reserve: 0, usage: 0 }, amount: 7000, code: "Free" },
  { name: "reclaims memory", given: memory, amount: 22 * GI, code: "Free" },
  { name: "a memory reserve lowers the offer", given: { ...memory, reserve: 0.1 }, amount: 19251 * MI, code: "Free" },
  { name: "ignores a small rise", given: { ...memory, published: 21 * GI }, amount: 21 * GI, code: "Steady" },
  { name: "follows a fall of the same size", given: { ...memory, published: 23 * GI }, amount: 22 * GI, code: "Free" },
  { name: "rises from nothing", given: { published: 0 }, amount: 4000, code: "Free" },
  { name: "crane#890: a full node keeps what pods hold", given: { usage: 7900, held: 2000, published: 4000 }, amount: 2000, code: "HeldByPods" },
  { name: "offers nothing before the first sample", given: missing, amount: undefined, code: "NoData" },
  { name: "keeps its offer through a short gap", given: { ...missing, published: 3000 }, amount: 3000, code: "NoData" },
  { name: "keeps only what pods hold in a long gap", given: { ...missing, published: 3000, held: 1000, unmeasuredSeconds: 60 }, amount: 1000, code: "NoData" },
  { name: "restores what pods hold without data", given: { ...missing, published: 0, held: 2000 }, amount: 2000, code: "NoData" },
])("$name", ({ given, amount, code }) => {
  const offer = decideOffer({ ...cpu, ...given } as any);
  expect({ amount: offer.amount, code: offer.reason.code }).toEqual({ amount, code });
});

const readings = (values) => ({ read: (name) => (name in values ? [{ labels: {}, value: values[name] }] : []) });

test("ordinary usage leaves out elastic pods, and counts idle exclusive CPUs", () => {
  const values = { cpu_total_usage: 3200, ext_res_container_cpu_total_usage: 0.7, exclusive_cpu_idle: 400 };
  expect(nonElasticUsage(readings(values), "cpu")).toBe(2900);
  expect(nonElasticUsage(readings(values), "memory")).toBeUndefined();
  expect(nonElasticUsage(readings({ memory_total_usage: 12, ext_res_container_mem_total_usage: 2 }), "memory")).toBe(
    10,
  );
});

test("a forecast is in cores, counts within its window, and is held once it is not renewed", () => {
  const series = (...values) => ({
    samples: values.map((value, index) => ({ timestamp: 600 * index, value: `${value}` })),
  });
  const forecast = (ready) => ({
    metadata: {},
    spec: { predictionWindowSeconds: 600 },
    status: {
      predictionMetrics: [{ resourceIdentifier: "cpu", ready, prediction: [series(1, 2, 7), series(3, 1, 1)] }],
    },
  });
  expect([true, false].map((ready) => forecastPeak(forecast(ready), "cpu", 0))).toEqual([3000, 7000]);
  expect(forecastPeak(forecast(true), "memory", 0)).toBeUndefined();
});

test("an offer falls within seconds, rises after a quiet minute, and stands still under noise", () => {
  const peak = new RecentPeak();
  const changes: [number, number][] = [];
  let published;
  for (let second = 0; second < 900; second++) {
    const usage = (second >= 300 && second < 400 ? 5500 : 2100) + 300 * Math.sin(second * 1.7) ** 3;
    const { amount } = decideOffer({ ...cpu, usage: peak.add(second, usage + 400), published } as any);
    if (amount !== published) changes.push([second, (published = amount!)]);
  }
  expect(changes.filter(([second]) => second < 300)).toEqual([[0, 4000]]);
  expect(changes.findLast(([second]) => second < 315)?.[1]).toBe(1000);
  expect(changes.filter(([second]) => second >= 315 && second < 460)).toEqual([]);
  expect(changes.at(-1)?.[1]).toBe(4000);
  expect(changes.length).toBeLessThanOrEqual(7);
});

test("reserves come from the flag, and a node's annotations win", () => {
  const flag = parseReserves("cpu=40%, memory=12.5");
  expect(flag).toEqual({ cpu: 0.4, memory: 0.125 });
  expect(reservesOf({ "reserve.node.gocrane.io/cpu": "20", "reserve.node.gocrane.io/memory": "2Gi" }, flag)).toEqual({
    reserves: { cpu: 0.2, memory: 0.125 },
    problems: [expect.stringContaining('reserve.node.gocrane.io/memory: "2Gi" is not a percentage')],
  });
});

test.each(["cpu=101%", "cpu=-5", "cpu=", "gpu=5%", "20%"])("the reserve %s is refused", (text) => {
  expect(() => parseReserves(text)).toThrow(/write/);
});

const successor = (...predictionMetrics: object[]) => ({
  spec: { predictionMetrics: [{ resourceIdentifier: "cpu" }] },
  status: { predictionMetrics },
});
test.each([
  { name: "is deleted stays for a window", next: undefined, peaks: [2000, undefined] },
  { name: "is replaced stays while data lacks", next: successor({ resourceIdentifier: "cpu" }), peaks: [2000, 2000] },
  {
    name: "is refused goes",
    next: successor({ resourceIdentifier: "cpu", prediction: [] }),
    peaks: [undefined, undefined],
  },
  { name: "is edited out goes", next: { spec: {} }, peaks: [undefined, undefined] },
])("the peak of a node's forecast that $name", ({ next, peaks }) => {
  const held = new HeldForecast("cpu");
  held.peak(successor({ resourceIdentifier: "cpu", prediction: [{ samples: [{ timestamp: 0, value: "2" }] }] }), 0);
  expect([3600, 3601].map((now) => held.peak(next, now))).toEqual(peaks);
});
