import { expect, test } from "vitest";
import { fillQuery } from "../../../src/decisions/qos/probe-query.js";
import { checkRego } from "../../../src/runtime/rego/check.js";
import { RegoCompiler } from "../../../src/runtime/rego/compiler.js";
import { regoMetricsOf } from "../../../src/runtime/rego/compile-errors.js";
import { lintRego } from "../../../src/runtime/rego/lint.js";
import { requiredMetricsOf } from "../../../src/runtime/rego/source.js";
import { davit } from "../../support/davit.js";
import { scratchFolder } from "../../support/files.js";
import { nodeSample, podSample } from "./samples.js";

const findings = (body) =>
  lintRego(`default abnormal := false\n${body}`, regoMetricsOf(["latency"])).map(
    (it) => `${it.severity}: ${it.message}`,
  );

test.each([
  ["input.latency > 0.1", /^error: line 2: input.latency is a list.*write input.latency\[_\].value/],
  ['0.1 <= input["latency"]', /^error: .*is a list/],
  ["input.latency[_] > 0.1", /^error: .*is an object/],
  ["input.latency.value > 0.1", /^error: .*has no value/],
  ["input.crane.disk_read_kibps > 9", /^error: .*write input.crane.disk_read_kibps\[_\].value/],
  ["input.crane.cpu_total_usage[_].value > 9", /^error: .*is a plain number/],
  ["input.latncy[_].value > 1", /did you mean input.latency\?/],
  ["input.cpu_total_usage > 1", /did you mean input.crane.cpu_total_usage\?/],
  ["input.crane.nonsense > 1", /^error: .*does not exist/],
  ["input.crane.cpu_total_utilization > 0.6", /^warning: .*0.6 means 0.6%; write 60$/],
  ['time.clock([time.now_ns(), "Local"])[0] > 7', /^warning: .*container/],
])("notices the mistake in %s", (condition, message) => {
  expect(findings(`abnormal if ${condition}`)).toEqual([expect.stringMatching(message)]);
});

test.each([
  "input.latency[_].value > 0.1",
  "0.1 < input.latency[0].value",
  "count(input.latency) > 0",
  "input.latency != []",
  "{ some s in input.latency; s.value > 1 }",
  "input.crane.cpu_total_utilization > 0.6 * 100",
  "input.crane.cpu_total_utilization / 100 > 0.6",
  'contains("input.nothing > 1", "x") # input.latency > 1, "Local"',
])("finds no mistake in %s", (condition) => {
  expect(findings(`abnormal if ${condition}`)).toEqual([]);
});

test("a policy needs the metrics that it names, or all of an object that it takes whole", () => {
  expect(requiredMetricsOf('a if input.crane.x > input["y"][0].value # input.z\nb := $"{input.w}"')).toEqual({
    builtIns: ["x"],
    probed: ["y", "w"],
    everyBuiltIn: false,
    everyProbed: false,
  });
  expect(requiredMetricsOf("import input.crane")).toMatchObject({ everyBuiltIn: true, everyProbed: false });
  expect(requiredMetricsOf("a if input[name]")).toMatchObject({ everyBuiltIn: true, everyProbed: true });
});

test.each([
  ['m{pod=~"$pods"}', String.raw`m{pod=~"a\\.1|b"}`],
  ['m{pod =~ "${pods}-x"}', String.raw`m{pod =~ "(?:a\\.1|b)-x"}`],
  ["m{pod!~`$pods`}", "m{pod!~`a\\.1|b`}"],
  ['m{node="$odd"}', String.raw`m{node="x\x22}\\"}`],
  [
    'label_replace(m, "a", "$1$group", "b", "(.*)$") # $pods',
    'label_replace(m, "a", "$1$group", "b", "(.*)$") # $pods',
  ],
])("fills %s", (query, filled) => {
  expect(fillQuery(query, new Map(Object.entries({ pods: ["a.1", "b"], odd: ['x"}\\'] })))).toBe(filled);
});

const check = (object) => checkRego(object, new RegoCompiler("no-such-program"));
const query = (text) => ({ metrics: [{ name: "m", query: text }] });
test.each([
  [query('m{pod="$podName"}'), /metrics\[0\].query: \$podName can stand for several pods; match it with =~/],
  [query('m{pod=~"$pod"}'), /\$pod is not defined/],
  [query("m > $podName"), /outside a string/],
  [query("sum(m"), /not PromQL/],
  [{ metrics: [{ name: "crane", query: "m" }] }, /holds the built-in metrics/],
  [{ queryInterval: "10ms" }, /queryInterval: "10ms" is out of range/],
  [{ targets: ["ftp://prometheus.invalid"] }, /targets\[0\]: .* is not a server/],
  [{ targets: ["me:secret@prometheus.invalid"] }, /targets\[0\]: a target cannot hold credentials/],
  [{ variables: [{ name: "x", valueFrom: { fieldRef: { fieldPath: "status.podIP" } } }] }, /is not supported/],
])("refuses the probe %j", async (prometheus, message) => {
  expect((await check(podSample(undefined, prometheus))).errors).toContainEqual(expect.stringMatching(message));
});

test("warns of a query that misses the port, of a loopback target, and of a tenant's targets", async () => {
  expect((await check(nodeSample())).warnings.join()).toContain('write instance=~"$nodeName(:[0-9]+)?"');
  const { warnings } = await check(podSample(undefined, { targets: ["localhost:1"] }));
  expect(warnings.join()).toMatch(/each agent's own address.*--probe-targets/);
});

test("refuses an oversized policy without running opa", async () => {
  const { errors } = await check(nodeSample("#".repeat(40_000)));
  expect(errors).toEqual([expect.stringContaining("over 32768 characters")]);
});

test("without opa, davit check passes a policy with a warning", async () => {
  const input = JSON.stringify(podSample("default abnormal := false"));
  const { status, stdout } = await davit(["check", "-f", "-"], { input, env: { PATH: scratchFolder() } });
  expect(stdout).toContain("policy: it was not compiled: opa is not on the PATH");
  expect(status).toBe(0);
});
