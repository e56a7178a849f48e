// Takes davit's processes through a start, a quiet spell, a rollout, and another rollout with the dashboard open.
import { setTimeout } from "node:timers/promises";
import { POD_ANNOTATIONS } from "../../../src/api/names.js";
import { PODS } from "../../../src/api/resources.js";
import { parseCpuMillis, parseMemoryBytes, MI } from "../../../src/units/quantity.js";
import { SYSTEM_NAMESPACE, type Replica } from "../../cluster/harness/davit.js";
import { probe } from "../../cluster/harness/kubelet.js";
import { freePort } from "../../cluster/harness/process.js";
import { browseDashboard } from "./dashboard.js";
import { costOf, type Cost } from "./meter.js";
import { RUNNING, runningStatus } from "./objects.js";
import type { Stage } from "./stage.js";

export const COMPONENTS = ["controller", "webhook", "extender", "agent"] as const;
export type Component = (typeof COMPONENTS)[number];
export type Measured = Awaited<ReturnType<typeof measure>>;
type Running = Pick<Replica, "pid" | "metrics"> & { stop(): Promise<unknown> };

/** The period of the most frequent load metrics, so that a phase holds exactly one round of them. */
const PHASE_SECONDS = 180;
const SCRAPE_SECONDS = 30;
const ROLLOUT_SHARE = 0.01;

async function resourcesOf({ cluster }: Stage, component: Component) {
  const kind = component === "agent" ? "daemonset" : "deployment";
  const name = component === "extender" ? "scheduler" : component;
  const { spec } = await cluster.get(`${kind} davit-${name} -n ${SYSTEM_NAMESPACE}`);
  const { requests, limits } = spec.template.spec.containers.at(-1).resources;
  const [requestMib, limitMib] = [requests, limits].map(({ memory }) => parseMemoryBytes(memory) / MI);
  return { requestMillis: parseCpuMillis(requests.cpu), requestMib, limitMib };
}

/** Node gives its heap half of a container's memory, and ends when that is full. */
async function withHeapFor<T>(limitMib: number, start: () => Promise<T>) {
  const before = process.env.NODE_OPTIONS ?? "";
  process.env.NODE_OPTIONS = `${before} --max-old-space-size=${Math.floor(limitMib / 2)}`;
  return start().finally(() => (process.env.NODE_OPTIONS = before));
}

/** Checks rarely, so that the checks cost little. */
const until = (replica: Replica, done: () => Promise<unknown>) => replica.waitUntil(() => setTimeout(2000).then(done));

async function untilFirstRound({ cluster, layout }: Stage, controller: Replica) {
  await until(controller, async () => (await cluster.get("recommendationrule workloads-rule")).status.lastUpdateTime);
  const forecasts = layout.workloads.filter(({ isForecast }) => isForecast).length;
  const count = async (objects: string, path: string, value: RegExp) =>
    (await cluster.kubectl(`get ${objects} -A -o jsonpath={.items[*].${path}}`)).match(value)?.length ?? 0;
  const ready = (kind: string) => count(kind, `status.conditions[?(@.type=="Ready")].status`, /True/g);
  await until(controller, async () => (await ready("timeseriespredictions")) === forecasts);
  const advised = await ready("recommendations");
  const annotated = await count("nodes", "metadata.annotations.cpu_usage_avg_5m", /,/g);
  if (advised < layout.workloads.length || annotated < layout.nodes.length)
    throw new Error(`only ${advised} workloads have advice, and ${annotated} nodes a load`);
}

/**
 * Replaces the pod at `podIndex` in workloads all over the cluster. The webhook must size every new one, and the real
 * scheduler place it.
 */
async function rollOut({ client, call, layout }: Stage, podIndex: number) {
  const count = layout.podCount * ROLLOUT_SHARE;
  const replace = async (nth: number) => {
    await setTimeout((1000 * PHASE_SECONDS * nth) / count);
    const { namespace, pods } = layout.workloads[(nth * 7919) % layout.workloads.length];
    const old: any = await client.get(PODS, { namespace, name: pods[podIndex].name }, call);
    const { labels, ownerReferences } = old.metadata;
    const metadata = { namespace, generateName: `${ownerReferences[0].name}-`, labels, ownerReferences };
    const spec = { ...old.spec, nodeName: undefined, schedulerName: "crane-scheduler" };
    const created: any = await client.create(PODS, { metadata, spec }, call);
    const isBound = async () => (await client.get<any>(PODS, created.metadata, call)).spec.nodeName !== undefined;
    for (let waits = 0; !(await setTimeout(500).then(isBound)); waits++)
      if (waits > 600) throw new Error(`${created.metadata.name} was not scheduled`);
    const now = new Date().toISOString().replace(/\.\d+/, "");
    const conditions = RUNNING.conditions.map((each) => ({ ...each, lastTransitionTime: now }));
    await client.patch(
      PODS,
      created.metadata,
      { status: { ...runningStatus(created), conditions } },
      { ...call, subresource: "status" },
    );
    const path = `/api/v1/namespaces/${namespace}/pods/${old.metadata.name}`;
    await client.transport.json({ ...call, method: "DELETE", path, body: { gracePeriodSeconds: 0 } });
    return created.metadata.annotations?.[POD_ANNOTATIONS.applied] !== undefined;
  };
  const sized = (await Promise.all(Array.from({ length: count }, (_, nth) => replace(nth)))).filter(Boolean).length;
  if (sized < count) throw new Error(`the webhook sized only ${sized} of ${count} pods`);
}

export async function measure(stage: Stage) {
  const { davit, audit, agentNode } = stage;
  const dashboard = `127.0.0.1:${await freePort()}`;
  const pids: Record<string, number> = {};
  const running: Running[] = [];
  const resources = {} as Record<Component, Awaited<ReturnType<typeof resourcesOf>>>;
  const start = {} as Record<Component, Cost>;
  const phase = async (name: string, work: () => Promise<unknown>) => {
    console.error(`${new Date().toISOString()} ${name}`);
    return costOf(pids, audit, work);
  };
  async function begin<T extends Running>(name: Component, run: () => Promise<T>) {
    resources[name] = await resourcesOf(stage, name);
    let started!: T;
    const costs = await phase(`starting the ${name}`, async () => {
      started = await withHeapFor(resources[name].limitMib, run);
      pids[name] = started.pid;
    });
    start[name] = costs[name];
    running.push(started);
    return started;
  }

  const controller = await begin("controller", async () => {
    // No kubelet applies a resize, and the controller would otherwise withdraw it and try the next pod.
    const extraArgs = ["--dashboard-listen", dashboard, "--resize-wait", "24h"];
    const replica = await davit.start("controller", { extraArgs });
    // A replica is ready before it leads, and then again once it has read the cluster.
    await replica.waitUntil(() => replica.log().includes("leading"));
    await replica.waitUntil(() => probe(`${replica.url}/readyz`));
    return replica;
  });
  const firstRound = (await phase("first round", () => untilFirstRound(stage, controller))).controller;
  await begin("webhook", () => davit.start("webhook"));
  // One after the other, so that kube-scheduler's own reading of the cluster is not in the extender's figures.
  const schedulerPod = await davit.newSchedulerPod();
  await begin("extender", schedulerPod.startExtender);
  const scheduler = await schedulerPod.startScheduler();
  await begin("agent", () => agentNode.startAgent("1s"));
  await setTimeout(1000 * SCRAPE_SECONDS);

  const scrapes = setInterval(() => running.forEach((each) => void each.metrics()), 1000 * SCRAPE_SECONDS);
  const idle = await phase("idle", () => setTimeout(1000 * PHASE_SECONDS));
  const rollout = await phase("rollout", () => rollOut(stage, 1));
  const visit = await phase("dashboard", () =>
    Promise.all([rollOut(stage, 2), browseDashboard(`http://${dashboard}`, stage.layout, PHASE_SECONDS)]),
  );
  clearInterval(scrapes);
  await Promise.all([scheduler, ...running].map((each) => each.stop()));
  return { resources, start, firstRound, idle, rollout, visit };
}
