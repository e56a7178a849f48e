import { InputError } from "../../units/errors.js";
import { type Resource, RESOURCES } from "../../units/resources.js";
import type { WorkloadSeries } from "../series.js";
import { Samples } from "./samples.js";

/** A name that the input does not give is empty. */
export interface ContainerNames {
  readonly namespace: string;
  readonly kind: string;
  readonly workload: string;
  readonly pod: string;
  readonly container: string;
}

/** The part of the input that is wanted. */
export interface Selection {
  readonly namespaces?: readonly string[];
  /** Unix seconds; what comes later is left out. */
  readonly until?: number;
}

const MAX_CONTAINERS = 500_000;

/** What the files say about one container of one pod. */
export class ContainerUsage {
  readonly samples: { [R in Resource]?: Samples } = {};
  readonly requests: { [R in Resource]?: number } = {};
  private readonly requestTimes = { cpu: -Infinity, memory: -Infinity };

  constructor(
    readonly names: ContainerNames,
    private readonly until: number,
  ) {}

  /** In cores or bytes. */
  addSample(resource: Resource, time: number, value: number): void {
    if (time <= this.until) (this.samples[resource] ??= new Samples()).add(time, value);
  }

  /** In cores or bytes. The latest request stays. */
  addRequest(resource: Resource, time: number, value: number): void {
    const latest = this.requestTimes[resource];
    if (time > this.until || time < latest) return;
    const amount = Math.round(resource === "cpu" ? value * 1000 : value);
    this.requests[resource] = time === latest ? Math.max(amount, this.requests[resource] ?? 0) : amount;
    this.requestTimes[resource] = time;
  }
}

/** Gathers the usage of all files, which may overlap and come in any order. */
export class UsageSet {
  private readonly byPod = new Map<string, ContainerUsage[]>();
  private readonly byAllNames = new Map<string, ContainerUsage>();

  constructor(private readonly selection: Selection) {}

  /** Undefined for a container outside the selection. */
  container(names: ContainerNames): ContainerUsage | undefined {
    const { namespaces, until = Infinity } = this.selection;
    if (namespaces !== undefined && !namespaces.includes(names.namespace)) return undefined;
    const recent = this.byPod.get(names.pod)?.find((usage) => sameNames(usage.names, names));
    if (recent !== undefined) return recent;
    const key = JSON.stringify([names.namespace, names.kind, names.workload, names.pod, names.container]);
    const known = this.byAllNames.get(key);
    if (known !== undefined) return known;
    if (this.byAllNames.size === MAX_CONTAINERS) {
      const limit = MAX_CONTAINERS.toLocaleString("en");
      throw new InputError(`the input names over ${limit} containers; take one --namespace at a time`);
    }
    // A name is a slice of the text around it, and would keep all of that text in memory.
    const usage = new ContainerUsage(structuredClone(names), until);
    this.byAllNames.set(key, usage);
    this.remember(usage);
    return usage;
  }

  /** A short list under the pod's name spares nearly every row the cost of building a key. */
  private remember(usage: ContainerUsage): void {
    const list = this.byPod.get(usage.names.pod) ?? [];
    if (list.length < 8) this.byPod.set(usage.names.pod, [...list, usage]);
  }

  series(onWarning: (message: string) => void): WorkloadSeries[] {
    const all: WorkloadSeries[] = [];
    const conflicting: { names: ContainerNames; conflicts: number }[] = [];
    for (const { names, samples, requests } of this.byAllNames.values()) {
      for (const resource of RESOURCES) {
        const sorted = samples[resource]?.sorted();
        if (sorted === undefined) continue;
        const { times, values, conflicts } = sorted;
        if (conflicts > 0) conflicting.push({ names, conflicts });
        all.push({ ...names, kind: names.kind || undefined, resource, times, values, requests });
      }
    }
    const [first] = conflicting;
    if (first !== undefined) {
      const count = conflicting.reduce((sum, { conflicts }) => sum + conflicts, 0);
      const { namespace, pod, container } = first.names;
      onWarning(
        `${count} samples repeat a time with another value, first in ${namespace}/${pod}/${container}; ` +
          "the highest was kept. If they belong to different replicas, name each one's pod",
      );
    }
    return all;
  }
}

function sameNames(a: ContainerNames, b: ContainerNames): boolean {
  return a.container === b.container && a.namespace === b.namespace && a.workload === b.workload && a.kind === b.kind;
}

const KINDS = ["Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "ReplicationController", "DeploymentConfig"]
  .concat("CronJob", "Job", "Pod")
  .map((kind) => [kind.toLowerCase(), kind] as const);
const KIND_BY_LOWER_CASE = new Map(KINDS);

/** Reports and recording rules write `statefulset`. */
export function canonicalKind(text: string): string {
  return text === "" ? "" : (KIND_BY_LOWER_CASE.get(text.toLowerCase()) ?? text);
}
