import { expect, test } from "vitest";
import { confineQuery, QueryScope } from "../../../src/decisions/promql/confine.js";
import { formatSelector } from "../../../src/decisions/promql/selectors.js";
import { podPattern } from "../../../src/decisions/workloads/pod-names.js";
import { totalExpression } from "../../../src/usage/catalogue/forecasts.js";
import { CONTAINER_SIGNALS } from "../../../src/usage/catalogue/signals.js";

test.each([
  ["up", "up{N}"],
  ['sum by (a) (rate(x{b="}"}[5m] offset 1h)) / y', 'sum by (a) (rate(x{N,b="}"}[5m] offset 1h)) / y{N}'],
  ['{__name__=~".+"}', '{N,__name__=~".+"}'],
  ["max_over_time((a or b)[1h:1m]) # c\r\n", "max_over_time((a{N} or b{N})[1h:1m]) # c\r\n"],
  ["vector(1)", "vector(1)"],
])("every selector of %j is confined", (query, confined) => {
  expect(confineQuery(query, "shop")).toBe(confined.replaceAll("N", 'namespace=~"shop|"'));
});

test.each(["", "sum(up", "up # x\r or secret", 'up{a="x\n}', "up{a=`x\\`}", "a+".repeat(9000) + "a"])(
  "what servers might read otherwise is refused (%#)",
  (query) => expect(() => confineQuery(query, "shop")).toThrow(/^the query /),
);

test("a trusted namespace's query is sent as written", () => {
  const sent = (trusted) => new QueryScope(trusted).apply("up", "shop");
  expect([["shop"], ["*"], ["other"]].map(sent)).toEqual(["up", "up", 'up{namespace=~"shop|"}']);
});

test("a workload's total counts its own pods only", () => {
  const workload = { kind: "StatefulSet", name: "db.a" };
  const pods = ["db.a-0", "db.a-admin-0", "dbxa-0"];
  expect(pods.filter((pod) => new RegExp(podPattern(workload)).test(pod))).toEqual(["db.a-0"]);
  expect(totalExpression(formatSelector, CONTAINER_SIGNALS.memory, { ...workload, namespace: "shop" }, "app")).toBe(
    String.raw`sum(max by (pod, container) (container_memory_working_set_bytes{namespace="shop",pod=~"^db\\.a-[0-9]+$",container="app"}))`,
  );
});

test.each([46, 47, 52, 57, 58, 70])("a Deployment with a name of %i characters still finds its pods", (length) => {
  const name = "w".repeat(length);
  expect(`${`${name}-5d4f8c7b9c-`.slice(0, 58)}x7k2p`).toMatch(new RegExp(podPattern({ kind: "Deployment", name })));
});
