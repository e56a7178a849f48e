import { afterAll, beforeAll, test } from "vitest";
import { MI } from "../../../src/units/quantity.js";
import { startControlPlane, type Cluster } from "../harness/control-plane.js";
import { BUSY_LOOP, busyboxPod, nodeProgramPod } from "../harness/node-pods.js";
import { startNode, type RealNode } from "../harness/node.js";

let cluster: Cluster, node: RealNode;

beforeAll(async () => {
  cluster = await startControlPlane();
  node = await startNode(cluster);
});
afterAll(() => cluster?.stop());

test.concurrent("a pod's limits reach the kernel", async ({ expect }) => {
  const resources = { limits: { cpu: "100m", memory: "32Mi" } };
  const pod = await node.runPod(busyboxPod("limited", { script: BUSY_LOOP, resources }));
  const limits = { cpuQuotaMillis: 100, memoryLimitBytes: 32 * MI };
  expect([node.cgroupOf(pod), node.cgroupOf(pod, "app")]).toMatchObject([limits, limits]);
  await expect.poll(() => node.readCgroup(pod, "cpu.stat", "app")).toMatch(/nr_throttled [1-9]/);
  expect(node.cgroupOf(pod).usedCpuSeconds).toBeGreaterThan(0);
  expect(await node.exec(pod, "hostname")).toBe("limited\n");
});

test.concurrent("a Node program in a pod answers at the pod's address", async ({ expect }) => {
  const source = "require('http').createServer((_, reply) => reply.end(`$$ ${process.pid}`)).listen(80)";
  const pod = await node.runPod(nodeProgramPod("service", source));
  await expect.poll(async () => (await fetch(`http://${pod.status.podIP}`)).text()).toBe("$$ 1");
  expect(node.cgroupOf(pod, "app")).toMatchObject({ cpuQuotaMillis: Infinity, memoryLimitBytes: Infinity });
});
