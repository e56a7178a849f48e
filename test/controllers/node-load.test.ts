import { expect, test } from "vitest";
import { MetricSchedule } from "../../src/controllers/node-load/schedule.js";
import { davit } from "../support/davit.js";

const NODES = ["a", "b", "c"];

/** Follows a schedule with a period of 3 minutes, and lists its reads as `time:nodes`. */
function readsOf({ until = 200, dataFrom = {}, failsUntil = 0, joins = {} as Record<string, number> }) {
  const schedule = new MetricSchedule({ name: "m", periodSeconds: 180, lifetimeSeconds: 480, meaning: undefined }, 0);
  const reads: string[] = [];
  for (let now = 0; now <= until; now++) {
    for (const node of NODES) if (joins[node] === now) schedule.markDue(node);
    if (schedule.secondsUntilDue(now) > 0) continue;
    const wanted = schedule.take(
      NODES.filter((node) => (joins[node] ?? 0) <= now),
      now,
    );
    reads.push(`${now}:${[...wanted].join("")}`);
    if (now < failsUntil) schedule.failed(wanted, now);
    else schedule.succeeded(wanted, { has: (node) => (dataFrom[node] ?? 0) <= now }, now);
  }
  return reads.join(" ");
}

test.each([
  { name: "all nodes are read once a period", given: { until: 400 }, reads: "0:abc 180:abc 360:abc" },
  { name: "a new node is read at once, alone", given: { joins: { c: 50 } }, reads: "0:ab 50:c 180:abc" },
  {
    name: "a node is tried until it has data",
    given: { joins: { c: 50 }, dataFrom: { c: 70 } },
    reads: "0:ab 50:c 55:c 65:c 85:c 180:abc",
  },
  {
    name: "a node that never has data is left to the rounds",
    given: { until: 720, dataFrom: { c: Infinity } },
    reads: "0:abc 5:c 15:c 35:c 75:c 155:c 180:abc 360:abc 540:abc 720:abc",
  },
  {
    name: "a new node does not inherit the back-off of another",
    given: { joins: { b: 100 }, dataFrom: { b: 104, c: Infinity }, until: 110 },
    reads: "0:ac 5:c 15:c 35:c 75:c 100:b 105:cb",
  },
  {
    name: "a failing source is tried six times a period",
    given: { failsUntil: 100 },
    reads: "0:abc 5:abc 15:abc 35:abc 65:abc 95:abc 125:abc 180:abc",
  },
])("$name", ({ given, reads }) => expect(readsOf(given)).toBe(reads));

test.each([
  { args: ["--controllers", "recommender,nodes"], error: '"nodes" is not a controller; choose from recommender, node' },
  { args: ["--controllers", ""], error: '"" is not a controller' },
  { args: ["--annotation-time-zone", "Beijing"], error: "Beijing" },
  { args: ["--policy-config-path", "no-such-policy.yaml"], error: "no-such-policy.yaml" },
])("davit controller refuses $args", async ({ args, error }) => {
  const result = await davit(["controller", "--kubeconfig", "no-such-kubeconfig", ...args]);
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(error) });
});
