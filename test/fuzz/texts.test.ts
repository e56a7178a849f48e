import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Files, KernelFile, keyOf } from "../../src/agent/cgroups/files.js";
import { stalledMicros } from "../../src/agent/collectors/recorder.js";
import { PinFile } from "../../src/agent/pinning/pin-file.js";
import { StateFile } from "../../src/agent/state-file.js";
import { readRecommendation } from "../../src/api/analysis/recommended-value.js";
import { parseSelector } from "../../src/api/kubernetes/label-selector.js";
import { TOPOLOGY_RESULT } from "../../src/api/topology/topology-request.js";
import { parseExcludedDates } from "../../src/decisions/autoscale/cron/excluded-dates.js";
import { nearestMatch, parsePattern } from "../../src/decisions/autoscale/cron/pattern.js";
import { parseManifests } from "../../src/kube/manifest-file.js";
import { parseReading } from "../../src/decisions/placement/annotations.js";
import { confineQuery } from "../../src/decisions/promql/confine.js";
import { parseLabelMatchers } from "../../src/decisions/promql/selectors.js";
import { fillQuery, parseTarget } from "../../src/decisions/qos/probe-query.js";
import { parseReserves } from "../../src/decisions/qos/reclaim.js";
import { parseSpecifications } from "../../src/decisions/recommend/specification.js";
import { parseListenAddress } from "../../src/runtime/listen-address.js";
import { RESIZE_HOLD } from "../../src/decisions/sizing/hold.js";
import { parseCpuList } from "../../src/units/cpu-list.js";
import { parseDuration } from "../../src/units/duration.js";
import { parseCpuMillis, parseMemoryBytes } from "../../src/units/quantity.js";
import { parseTime } from "../../src/units/time.js";
import { TimeZone } from "../../src/units/zone.js";
import { scratchFolder } from "../support/files.js";
import { attempt, damagedText, settings } from "./support.js";

const NOW = 1_700_000_000;

test.each([
  ["CPU", parseCpuMillis, ["250m", "1.5", "2e3"]],
  ["memory", parseMemoryBytes, ["1.5Gi", "100M", "1e9"]],
  ["a duration", parseDuration, ["1h30m", "7d", "1.5s"]],
  ["a time", parseTime, ["2024-02-29T12:00:00Z", "2024-03-31T02:30:00.5+01:00"]],
])("%s is a finite number, or is refused", (_, parse, examples) => {
  const holds = (text: string) => Number.isFinite(attempt(() => parse(text)) ?? 0);
  fc.assert(fc.property(damagedText(...examples), holds), settings(1000));
});

const readers: [string, (text: string) => unknown, string[]][] = [
  ["a selector", parseSelector, ["a=b,c!=d,e in (f,g),!h"]],
  ["a CPU list", parseCpuList, ["0-3,8,10-11"]],
  ["a time zone", (text) => new TimeZone(text).toWall(NOW), ["Asia/Shanghai"]],
  [
    "a cron",
    (text) => nearestMatch(parsePattern(text, 5), NOW, 1, () => false),
    ["*/5 1-3 29 FEB MON-FRI", "0 0 1,15 * ?", "@daily"],
  ],
  ["an excluded date", (text) => parseExcludedDates("dates", [text]), ["12-24..12-26", "2024-12-25"]],
  ["a probe's query", (text) => fillQuery(text, new Map([["a", ["x", "y"]]])), ['up{pod=~"$a",b=~`${a}.*`} # c']],
  ["a probe's target", parseTarget, ["https://prometheus.example:9090/a"]],
  ["a list of labels", parseLabelMatchers, ["cluster=prod,region=eu"]],
  ["a reserve", parseReserves, ["cpu=10%,memory=20%"]],
  ["a table of sizes", parseSpecifications, ["0.25c0.5g,1c2g"]],
  ["an address", parseListenAddress, ["127.0.0.1:80", "[::1]:9443"]],
  ["a manifest", (text) => [...parseManifests(text)], ["kind: List\nitems:\n- &a {kind: A, b: [1]}\n- *a\n"]],
  ["a load annotation", (text) => parseReading(text, TimeZone.UTC, NOW), ["0.42,2023-11-14T22:13:20Z"]],
  [
    "a topology result",
    (text) => TOPOLOGY_RESULT.read({ annotations: { [TOPOLOGY_RESULT.key]: text } }),
    ['[{"name":"node0","type":"Node","resources":{"capacity":{"cpu":"2"}}}]'],
  ],
  [
    "a hold",
    (text) => RESIZE_HOLD.read({ annotations: { [RESIZE_HOLD.key]: text } }),
    ['{"until":"2024-01-01T00:00:00Z","cause":"a","harmful":{"app":{"requests":{"cpu":"1"}}},"kept":{}}'],
  ],
  [
    "a stored recommendation",
    (recommendedValue) => readRecommendation({ metadata: {}, status: { recommendedValue } } as any),
    ["resourceRequest:\n  containers:\n  - containerName: app\n    target: {cpu: 250m, memory: 1Gi}\n"],
  ],
];

test.each(readers)("%s is read, or is refused", (_, read, examples) => {
  for (const example of examples) expect(read(example) ?? undefined).toBeDefined();
  fc.assert(
    fc.property(damagedText(...examples), (text) => void attempt(() => read(text))),
    settings(200),
  );
});

test("a confined query is PromQL, and each mention of a metric in it is confined", () => {
  const queries = damagedText('sum by (a) (rate(secret{b="}"}[5m])) / secret # c\n or secret', "-(secret @ 1)[1h:]");
  const holds = (query: string) => {
    const confined = attempt(() => confineQuery(query, "shop"));
    if (confined === undefined || confined.length > 16_384) return;
    confineQuery(confined, "shop");
    const code = confined.replaceAll(/#.*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`/g, " ");
    expect(code).not.toMatch(/(?<![\w:])secret(?![\w:]|\s*\{namespace=~)/);
  };
  fc.assert(fc.property(queries, holds), settings(500));
});

test("a damaged kernel file gives no negative figure", () => {
  const path = join(scratchFolder(), "cpu.stat");
  const file = new KernelFile(new Files(), path);
  const texts = damagedText("usage_usec 12\nnr_periods 3\n", "max 100000\n", "some avg10=0.00 total=5\n");
  const holds = (text: string) => {
    writeFileSync(path, text);
    const figures = [...file.pair(false), file.field(keyOf("nr_periods ")), stalledMicros(text, "some")];
    file.close();
    return !figures.some((figure) => figure < 0);
  };
  fc.assert(fc.property(texts, holds), settings(200));
});

test("a damaged state file is reported, and never stops the agent", () => {
  const folder = scratchFolder();
  const texts = damagedText(
    '{"version":1,"throttled":{"u":{"app":{"wasUnlimited":true}}},"lends":false}',
    '{"version":1,"pins":{"u":{"policy":"exclusive","zones":[{"zone":"node0","cpus":1}],"cpus":[2]}}}',
  );
  const holds = (text: string) => {
    for (const name of ["agent.json", "cpus.json"]) writeFileSync(join(folder, name), text);
    const [state, pins] = [new StateFile(folder, { warn() {} } as any), new PinFile(folder)];
    // No text is valid as both.
    return state.wasLost || pins.loss !== undefined;
  };
  fc.assert(fc.property(texts, holds), settings(100));
});
