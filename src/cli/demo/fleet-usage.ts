// Stands in for Prometheus. A moment always gives the same value, so charts hold still when they are loaded again.
import { podKey, type HistorySource, type PodUsage } from "../../dashboard/usage/source.js";
import type { Points, Steps } from "../../dashboard/wire.js";
import { DAY, MINUTE } from "../../units/duration.js";
import type { Resource } from "../../units/resources.js";
import { FLEET, podNames, type FleetWorkload } from "./fleet.js";
import { syntheticUsage } from "./history.js";
import type { DemoContainer } from "./workloads.js";

const noiseAt = (time: number) => Math.abs(Math.sin(Math.floor(time / MINUTE)) * 10_000) % 1;

const usageAt = (container: DemoContainer, resource: Resource, time: number) =>
  syntheticUsage(container, resource, time, noiseAt(time));

const podUsageAt = ({ containers }: FleetWorkload, resource: Resource, time: number) =>
  containers.reduce((sum, container) => sum + usageAt(container, resource, time), 0);

/** The cores of all of a workload's pods. */
export const loadAt = (workload: FleetWorkload, time: number): number =>
  workload.replicas * podUsageAt(workload, "cpu", time);

export function sample({ from, to, stepSeconds }: Steps, valueAt: (time: number) => number): Points {
  const times = Array.from(
    { length: Math.floor((to - from) / stepSeconds) + 1 },
    (_, index) => from + index * stepSeconds,
  );
  return { times, values: times.map(valueAt) };
}

export function fleetUsage(running: readonly FleetWorkload[], now: number): PodUsage {
  const entries = running.flatMap((workload) => {
    const used = { cpu: 1000 * podUsageAt(workload, "cpu", now), memory: podUsageAt(workload, "memory", now) };
    return podNames(workload).map((pod) => [podKey(workload.namespace, pod), used] as const);
  });
  return new Map(entries);
}

export function fleetWorkload(name: string): FleetWorkload {
  const workload = FLEET.find((each) => each.name === name);
  if (workload === undefined) throw new Error(`the demo has no workload ${name}`);
  return workload;
}

export function fleetHistory(replicasAt: (workload: string, time: number) => number): HistorySource {
  return {
    async containers({ name }, resource, steps) {
      const { containers, days } = fleetWorkload(name);
      const known = { ...steps, from: Math.max(steps.from, steps.to - days * DAY) };
      return new Map(containers.map((each) => [each.name, sample(known, (time) => usageAt(each, resource, time))]));
    },
    replicas: async ({ name }, steps) => sample(steps, (time) => replicasAt(name, time)),
    metric: async ({ autoscaler }, steps) =>
      sample(steps, (time) => loadAt(fleetWorkload(autoscaler.spec.scaleTargetRef.name), time)),
  };
}
