import { describe, expect, test } from "vitest";
import { meaningOf } from "../../src/decisions/placement/annotations.js";
import { formatSelector } from "../../src/decisions/promql/selectors.js";
import { nodeMatcher } from "../../src/usage/node-load/prometheus.js";
import { exporterQuery } from "../../src/usage/catalogue/nodes.js";
import { plausibleLoad } from "../../src/usage/node-load/source.js";
import { LoadWindow } from "../../src/usage/node-load/window.js";

describe("matching", () => {
  const addresses = {
    "a.example": ["192.0.2.1", "Host-A", "198.51.100.1"],
    b: ["192.0.2.11", "198.51.100.1"],
    v6: ["2001:db8::1"],
    "v6-like-a-port": ["2001:db8::1:80"],
    constructor: [],
  };
  const match = nodeMatcher(new Map(Object.entries(addresses).map(([name, each]) => [name, { addresses: each }])));
  test.each([
    { name: "an IP is no prefix", labels: { instance: "192.0.2.11:9100" }, nodes: ["b"] },
    { name: "a dot is no wildcard", labels: { instance: "a-example" }, nodes: [] },
    { name: "a name with a port", labels: { instance: "a.example:9100" }, nodes: ["a.example"] },
    { name: "a host name in any case", labels: { instance: "HOST-a.:9100" }, nodes: ["a.example"] },
    { name: "IPv6 in brackets", labels: { instance: "[2001:db8::1]:80" }, nodes: ["v6"] },
    { name: "IPv6 in full", labels: { instance: "2001:0DB8:0:0:0:0:0:0001" }, nodes: ["v6"] },
    { name: "IPv6 with a zone", labels: { instance: "[2001:db8::1%eth0]:9100" }, nodes: ["v6"] },
    { name: "IPv6 with a port and no brackets", labels: { instance: "2001:db8::1:9100" }, nodes: ["v6"] },
    { name: "IPv6 that ends like a port", labels: { instance: "2001:db8::1:80" }, nodes: ["v6-like-a-port"] },
    { name: "IPv4 mapped into IPv6", labels: { instance: "[::ffff:c000:20b]:9100" }, nodes: ["b"] },
    { name: "a node label outranks the instance", labels: { node: "b", instance: "192.0.2.1" }, nodes: ["b"] },
    { name: "a node label that names no node", labels: { node: "7", instance: "192.0.2.11" }, nodes: ["b"] },
    { name: "a shared address", labels: { instance: "198.51.100.1" }, nodes: ["a.example", "b"] },
    { name: "a name is only a name", labels: { instance: "constructor" }, nodes: ["constructor"] },
    { name: "no labels", labels: {}, nodes: [] },
  ])("$name", ({ labels, nodes }) => expect(match(labels as Record<string, string>)).toEqual(nodes));
});

test.each([
  { value: NaN, load: undefined },
  { value: -0.5, load: undefined },
  { value: -0.001, load: 0 },
  { value: 1.02, load: 1 },
  { value: 40, load: undefined },
])("a load of $value counts as $load", ({ value, load }) => expect(plausibleLoad(value, true)).toBe(load));

test.each(["cpu_usage_max_avg_1d", "mem_usage_max_avg_1h"])("every selector of %s has the extra matchers", (name) => {
  const select = (metric, matchers = [] as any) => formatSelector(metric, [...matchers, ["cluster", "=", "prod"]]);
  const selectors = exporterQuery(select, meaningOf(name)!).match(/node_(cpu|memory)\w+(\{.*?\})?/g);
  expect(new Set(selectors?.map((selector) => selector.includes('cluster="prod"')))).toEqual(new Set([true]));
});

describe("a window of samples", () => {
  const burst = (time: number) => (time >= 600 && time < 1200 ? 0.8 : 0.2);
  const hotStart = (time: number) => (time === 0 ? 1 : 0);
  const annotated = { value: 0.9, time: 0 };
  test.each([
    { name: "the present", metric: "cpu_usage_active", load: burst, until: 600, value: 0.8 },
    { name: "an average", metric: "cpu_usage_avg_5m", load: burst, until: 720, value: (5 * 0.8 + 6 * 0.2) / 11 },
    { name: "an average forgets", metric: "cpu_usage_avg_5m", load: burst, until: 1530, value: 0.2 },
    { name: "a peak lasts", metric: "cpu_usage_max_avg_1h", load: burst, until: 4740, value: 0.8 },
    { name: "a peak ends", metric: "cpu_usage_max_avg_1h", load: burst, until: 5400, value: 0.2 },
    { name: "a first sample is no peak", metric: "cpu_usage_max_avg_1h", load: hotStart, until: 900, value: 1 / 11 },
    {
      name: "an annotated peak lasts",
      metric: "cpu_usage_max_avg_1h",
      load: burst,
      annotated,
      until: 3600,
      value: 0.9,
    },
    { name: "an annotated peak ends", metric: "cpu_usage_max_avg_1h", load: burst, annotated, until: 3810, value: 0.8 },
  ])("$name", ({ metric, load, annotated, until, value }) => {
    const window = new LoadWindow(meaningOf(metric)!, annotated);
    expect(window.load(0)).toBeUndefined();
    for (let time = 0; time <= until; time += 30) window.add({ time, value: load(time) });
    expect(window.load(until)).toBeCloseTo(value, 6);
  });
});
