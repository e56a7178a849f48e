import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Enforcer } from "../../src/agent/enforcer.js";
import { StateFile } from "../../src/agent/state-file.js";
import type { QosPod } from "../../src/decisions/qos/pod.js";
import { createLogger } from "../../src/runtime/log.js";
import { scratchFolder } from "../support/files.js";
import { testContainer, testPod } from "../support/host-pods.js";
import { hostWith } from "./host-setup.js";

const podWith = (name: string, container: object, more = {}) =>
  testPod(name, { overhead: {}, containers: [testContainer(name, "main", container)], ...more });
const limited = podWith("limited", { cpuLimitMillis: 2000 });
const elastic = podWith("lent", { elastic: { cpuRequestMillis: 500, cpuLimitMillis: 500 } }, { elastic: true });
const cap = (pod: QosPod, millis: number) =>
  new Map([[pod.uid, { pod, throttle: new Map([["main", millis]]), reason: "a rule fires" } as never]]);

function nodeWith(pod: QosPod, quota = "max") {
  const { tree, host } = hostWith([pod]);
  const group = tree.groupOf(pod, "main");
  tree.writeAll(group, { "cpu.max": `${quota} 100000` });
  const [folder, told] = [scratchFolder(), [] as string[]];
  const recordEvent = async (_pod, _type, { code }) => void told.push(code);
  const start = ({ stateDir = folder, enforcesElasticLimits = true } = {}) =>
    new Enforcer({ host, recordEvent, enforcesElasticLimits, file: new StateFile(stateDir, createLogger("silent")) });
  return { tree, group, folder, told, start, quota: () => tree.read(group, "cpu.max").split(" ")[0] };
}

test.each([
  { name: "its own limit", pod: limited, before: "200000", after: "200000" },
  { name: "no quota, if its kubelet sets none", pod: limited, before: "max", after: "max" },
  { name: "its elastic limit, even if that was not yet set", pod: elastic, before: "max", after: "50000" },
])("after a restart a throttled container gets $name", ({ pod, before, after }) => {
  const node = nodeWith(pod, before);
  const killed = node.start();
  for (const millis of [300, 100]) killed.apply([pod], cap(pod, millis));
  expect(node.quota()).toBe("10000");
  const next = node.start();
  next.apply([pod]);
  expect([node.quota(), node.told, next.throttledPods]).toEqual([after, ["Throttled", "Unthrottled"], 0]);
});

test("nothing is throttled that cannot be put on file", () => {
  const node = nodeWith(limited, "200000");
  writeFileSync(join(node.folder, "taken"), "");
  node.start({ stateDir: join(node.folder, "taken") }).apply([limited], cap(limited, 100));
  expect([node.quota(), node.told]).toEqual(["200000", []]);
});

test.each(['{"version":1,"thro', '{"version":2}'])("with the unreadable state %s, a low quota is lifted", (text) => {
  const node = nodeWith(limited, "10000");
  writeFileSync(join(node.folder, "agent.json"), text);
  node.start().apply([limited]);
  expect(node.quota()).toBe("200000");
});

test("a quota that the agent did not set is left alone", () => {
  const node = nodeWith(limited, "10000");
  node.start().apply([limited]);
  expect(node.quota()).toBe("10000");
});

test("a release that fails is reported once, and tried until it works", () => {
  const node = nodeWith(limited, "200000");
  const enforcer = node.start();
  enforcer.apply([limited], cap(limited, 100));
  node.tree.writeAll(node.group, { "cpu.max": "" });
  for (let tick = 0; tick < 3; tick++) enforcer.apply([limited], new Map());
  node.tree.writeAll(node.group, { "cpu.max": "10000 100000" });
  enforcer.apply([limited]);
  expect([node.quota(), node.told]).toEqual(["200000", ["Throttled", "LimitNotEnforced", "Unthrottled"]]);
});

test("a pod that has gone leaves the file", () => {
  const node = nodeWith(limited);
  const enforcer = node.start();
  enforcer.apply([limited], cap(limited, 100));
  enforcer.apply([], new Map());
  expect(node.start().throttledPods).toBe(0);
});

test("with PodResource off an elastic pod gets no limit, before or after a throttle", () => {
  const node = nodeWith(elastic);
  const enforcer = node.start({ enforcesElasticLimits: false });
  const quotas = [new Map(), cap(elastic, 100), new Map()].map((throttles) => {
    enforcer.apply([elastic], throttles);
    return node.quota();
  });
  expect(quotas).toEqual(["max", "10000", "max"]);
});
