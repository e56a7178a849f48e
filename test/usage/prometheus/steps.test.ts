import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_SCRAPE_GAP_SECONDS } from "../../../src/usage/catalogue/containers.js";
import { toSteps } from "../../../src/usage/prometheus/steps.js";

const scraped = (points: Record<number, number>) => ({
  labels: { pod: "web-0", container: "app" },
  times: Object.keys(points).map(Number),
  values: Object.values(points),
});

function steps(series, resource, from = 0, to = 3600) {
  const result = toSteps(series, { signalName: resource, stepSeconds: 60, from, to });
  return result.flatMap(({ times, values }) => Array.from(times, (time, index) => [time, values[index]]));
}

test.each([
  { name: "a burst early in a step counts", series: [{ 0: 0, 15: 30, 30: 30, 45: 30, 60: 30 }], want: { 60: 0.5 } },
  { name: "scrapes 15 minutes apart give a rate", series: [{ 10: 0, 910: 450 }], want: { 960: 0.5 } },
  { name: "a counter that restarts is not negative", series: [{ 0: 900, 60: 30 }], want: { 60: 0.5 } },
  { name: "a dip is no restart", series: [{ 0: 9000, 30: 9030, 60: 9015, 90: 9090 }], want: { 60: 1, 120: 1 } },
  {
    name: "a step with only dips has no value",
    series: [{ 0: 9000, 30: 8970, 60: 8990, 120: 9120 }],
    want: { 120: 1 },
  },
  {
    name: "a late reading from before a restart is no burst",
    series: [{ 0: 9000, 60: 60, 120: 9030, 180: 60, 240: 120 }],
    want: { 60: 1, 180: 1, 240: 1 },
  },
  { name: "a restart after a dip counts", series: [{ 0: 9000, 30: 8990, 60: 30, 120: 90 }], want: { 60: 0.5, 120: 1 } },
  {
    name: "a young counter that restarts is no dip",
    series: [{ 0: 0, 60: 60, 120: 45, 180: 105 }],
    want: { 60: 1, 120: 0.75, 180: 1 },
  },
  { name: "a gap is not averaged over", series: [{ 0: 0, 1800: 18, 1860: 78 }], want: { 1860: 1 } },
  { name: "a single scrape gives no rate, not zero", series: [{ 30: 5 }], want: {} },
  { name: "an idle container gives zero", series: [{ 0: 5, 60: 5 }], want: { 60: 0 } },
  {
    name: "two scrape jobs do not double",
    series: [
      { 0: 0, 30: 30, 60: 60 },
      { 10: 10, 40: 40 },
    ],
    want: { 60: 1 },
  },
  {
    name: "a dead container does not dilute its successor",
    series: [
      { 0: 99, 60: 99 },
      { 0: 0, 60: 120 },
    ],
    want: { 60: 2 },
  },
])("cpu: $name", ({ series, want }) => {
  expect(Object.fromEntries(steps(series.map(scraped), "cpu"))).toEqual(want);
});

const EIGHTHS = Array.from({ length: 8 }, (_, index) => ({ cpu: `cpu0${index}`, cores: 0.125 }));

test.each([
  { name: "alone", beside: [] },
  { name: "beside their total", beside: [{ cpu: "total", cores: 1 }] },
  { name: "beside a total without the label", beside: [{ cores: 1 }] },
  { name: "from two scrape jobs", beside: EIGHTHS.map((each) => ({ ...each, job: "second" })) },
  { name: "beside those of a dead container", beside: [{ cpu: "cpu09", id: "dead", cores: 0.5 }] },
])("single CPUs add up, and count once: $name", ({ beside }) => {
  const series = [...EIGHTHS, ...beside].map(({ cores, ...labels }) => {
    const counter = scraped({ 0: 0, 60: 60 * cores });
    return { ...counter, labels: { ...counter.labels, ...labels } };
  });
  expect(steps(series, "cpu")).toEqual([[60, 1]]);
});

test.each([
  { name: "a peak between steps counts", series: [{ 15: 1, 30: 9, 60: 1, 75: 2 }], want: { 60: 9, 120: 2 } },
  { name: "overlapping containers are not summed", series: [{ 60: 7 }, { 50: 3, 110: 4 }], want: { 60: 7, 120: 4 } },
  { name: "the span's start is left out and its end kept", series: [{ 0: 1, 3600: 2, 3601: 3 }], want: { 3600: 2 } },
  { name: "a negative value is no measurement", series: [{ 60: -1 }], want: {} },
])("memory: $name", ({ series, want }) => {
  expect(Object.fromEntries(steps(series.map(scraped), "memory"))).toEqual(want);
});

test.each([
  { name: "sparse scrapes", longestWait: 1500, least: 0 },
  { name: "many dips and restarts", longestWait: 300, least: 300 },
])("cutting a history anywhere changes nothing: $name", ({ longestWait, least }) => {
  const scrape = fc.tuple(fc.integer({ min: 1, max: longestWait }), fc.integer({ min: least, max: 1000 }));
  const scrapes = fc.array(scrape, { maxLength: 30, size: "max" });
  const resources = fc.constantFrom("cpu", "memory");
  const property = fc.property(scrapes, fc.nat(100), resources, (pairs, minute, resource) => {
    let time = 0;
    const points = pairs.map(([wait, value]) => [(time += wait), value]);
    const read = (from, to) => {
      const visible = points.filter(([at]) => at > from - MAX_SCRAPE_GAP_SECONDS && at <= to);
      return steps([scraped(Object.fromEntries(visible))], resource, from, to);
    };
    expect([...read(0, minute * 60), ...read(minute * 60, 60_000)]).toEqual(read(0, 60_000));
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
