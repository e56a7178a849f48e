import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { recommendContainer } from "../../../src/decisions/recommend/recommend.js";
import { parseSettings } from "../../../src/decisions/recommend/settings.js";
import { findSpecification } from "../../../src/decisions/recommend/specification.js";
import { MI, parseMemoryBytes } from "../../../src/units/quantity.js";
import { parseAmounts } from "../../../src/units/resources.js";
import { hasReferenceData, referencePath } from "../../support/reference-data.js";
import { modelOf, recommend, START, type Sample } from "./usage.js";

const golden = (name: string) => JSON.parse(readFileSync(referencePath("golden", name), "utf8"));
const amounts = ({ cpuCores, memoryBytes }: any) => ({ cpu: Math.round(cpuCores * 1000), memory: memoryBytes });
const BOUNDS = ["target", "lowerBound", "upperBound"] as const;
const boundsOf = (from: any, read = (value: any, _field: string) => value) =>
  Object.fromEntries(BOUNDS.map((field) => [field, read(from[field], field)]));

const traces = new Map<string, Map<string, Sample[]>>();

function readTrace(file: string) {
  const workloads = new Map<string, Sample[]>();
  for (const line of gunzipSync(readFileSync(referencePath(file)))
    .toString()
    .trimEnd()
    .split("\n")
    .slice(1)) {
    const [time, , workload, pod, , cpu, memory] = line.split(",");
    if (!workloads.has(workload)) workloads.set(workload, []);
    workloads.get(workload)!.push(["cpu", pod, +time, +cpu], ["memory", pod, +time, +memory]);
  }
  return workloads;
}

function recommendOnTrace({ file, workload, until, samples }: any, config: Record<string, string>) {
  if (!traces.has(file)) traces.set(file, readTrace(file));
  const since = until - parseSettings(config).cpu.historySeconds;
  const rows = traces
    .get(file)!
    .get(workload)!
    .filter(([, , time]) => since <= time && time <= until);
  expect(rows.length).toBe(2 * samples);
  return recommendContainer({ ...modelOf(config, rows), now: until });
}

describe.skipIf(!hasReferenceData)("crane gives the answers recorded from Crane", { timeout: 60_000 }, () => {
  const base = { algorithm: "crane", "min-history": "0" };

  test("on real traces, under every recorded config", () => {
    const { configs, traces } = golden("crane-resource.json");
    expect(traces.length).toBeGreaterThan(500);
    for (const each of traces) {
      const { target } = recommendOnTrace(each, { ...base, ...configs[each.config] });
      expect(target, `${each.workload}, ${each.config}`).toEqual(amounts(each));
    }
  });

  test("on small cases, with its defects corrected", () => {
    const corrected = new Map([
      ["no CPU samples", { memory: 345 * MI }],
      ["no memory samples", { cpu: 345 }],
      ["OOM: first record wins", { cpu: 345, memory: 1288490188 }],
      ["OOM: an old record hides a new one", { cpu: 345, memory: 1288490188 }],
      ["OOM: pod of another workload", { cpu: 345, memory: 241172479 }],
      ["OOM: history length ignored", { cpu: 345, memory: 241172479 }],
    ]);
    for (const each of golden("crane-resource.json").small) {
      const now = START + 86_400;
      // Callers assign kills to containers, by ownership.
      const oomKills = (each.oomRecords ?? [])
        .filter(({ namespace, pod, container }: any) =>
          `${namespace}/${container}/${pod}`.startsWith("shop/app/web-5d9"),
        )
        .map((kill: any) => ({ ...kill, time: now - kill.ageSeconds, requestBytes: parseMemoryBytes(kill.memory) }));
      const runs = each.usage.map((run: any, index: number) => ({ ...run, pod: `web-${index}` }));
      const { target } = recommend({ ...base, ...each.config }, runs, { now, oomKills });
      expect(target, each.name).toEqual(each.differs || each.error ? corrected.get(each.name) : amounts(each));
    }
  });

  test("on the specification table, with its rounding corrected", () => {
    const corrected = new Map([
      ["0.125c0.125g,1c1g", { cpu: 125, memory: 128 * MI }],
      ["0.3c0.3g", { cpu: 300, memory: 322122548 }],
    ]);
    for (const { cpu, memory, table = "", result, differs, error } of golden("crane-resource.json").specification) {
      const find = () => {
        const { specifications } = parseSettings({ specification: "true", "specification-config": table });
        return findSpecification(specifications!, parseAmounts({ cpu, memory }) as any) ?? null;
      };
      if (error) expect(find).toThrow(/is not a specification/);
      else expect(find(), `${cpu} ${memory}`).toEqual(differs ? corrected.get(table) : result && parseAmounts(result));
    }
  });
});

describe.skipIf(!hasReferenceData)("vpa gives the answers recorded from VPA", { timeout: 60_000 }, () => {
  const config = { algorithm: "vpa", "min-history": "0" };

  test("on real traces, with its zero peaks corrected", () => {
    const { traces } = golden("vpa.json");
    expect(traces.length).toBeGreaterThan(60);
    for (const each of traces) {
      const expected = boundsOf(each, (value, field) => ({
        ...amounts(value),
        ...(each.differs && { memory: each.memoryBytesWithoutDefect[field] }),
      }));
      expect(boundsOf(recommendOnTrace(each, config)), each.workload).toEqual(expected);
    }
  });

  test("on small cases, with its zero peak corrected", () => {
    for (const { name, usage, ooms = [], containers, differs } of golden("vpa.json").small) {
      for (const [container, expected] of Object.entries<any>(containers)) {
        const result = recommend(
          config,
          usage.filter((run: any) => run.container === container),
          {
            containersInPod: Object.keys(containers).length,
            oomKills: ooms.map((kill: any) => ({
              ...kill,
              time: kill.timestamp,
              requestBytes: kill.memoryRequestBytes,
            })),
          },
        );
        // Without the defect, the answer is the one recorded for a steady 1e9 bytes.
        if (differs) expect(result.target, name).toEqual({ cpu: 587, memory: 1168723596 });
        else expect(boundsOf(result), `${name}: ${container}`).toEqual(boundsOf(expected, amounts));
      }
    }
  });
});
