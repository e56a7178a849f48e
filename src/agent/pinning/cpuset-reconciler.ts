import { isDeepStrictEqual } from "node:util";
import type { PodCpus } from "../../decisions/qos/cpus/pool.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { messageOf } from "../../units/errors.js";
import type { RecordPodEvent } from "../reporter.js";
import type { Cpusets } from "./cpusets.js";

interface Assignment {
  readonly pod: QosPod;
  readonly cpus: PodCpus;
  applied: boolean;
  failures: number;
}

/** A pod with CPU annotations is checked on every tick, and any other pod once in this many. */
const TICKS_PER_ROUND = 10;
/** A write can lose a race with a container that starts. */
const FAILURES_BEFORE_EVENT = 3;

/** Keeps each pod's cpusets equal to the CPUs that are assigned to it. */
export class CpusetReconciler {
  #assignments = new Map<string, Assignment>();
  #all = "";
  #ticks = 0;

  constructor(
    private readonly cpusets: Cpusets,
    private readonly recordEvent: RecordPodEvent,
  ) {}

  get failingPods(): number {
    return [...this.#assignments.values()].filter(({ failures }) => failures > 0).length;
  }

  isApplied(uid: string): boolean {
    return this.#assignments.get(uid)?.applied ?? false;
  }

  /** `all` is the cpuset of a pod that nothing restricts. */
  assign(pods: readonly QosPod[], cpusOf: (pod: QosPod) => PodCpus, all: string): void {
    const entries = pods.map((pod): [string, Assignment] => {
      const [known, cpus] = [this.#assignments.get(pod.uid), cpusOf(pod)];
      const isSame = known?.pod === pod && isDeepStrictEqual(known.cpus, cpus);
      return [pod.uid, isSame ? known : { pod, cpus, applied: false, failures: 0 }];
    });
    this.#assignments = new Map(entries);
    this.#all = all;
  }

  clear(): void {
    this.#assignments.clear();
  }

  /** Applies new assignments, and repairs drift in the pods that are due for a check. */
  reconcile(): void {
    let turn = this.#ticks++;
    for (const assignment of this.#assignments.values()) {
      const isDue = turn++ % TICKS_PER_ROUND === 0;
      if (isDue || !assignment.applied || assignment.pod.cpuAnnotations) this.#apply(assignment);
    }
  }

  #apply(assignment: Assignment): void {
    try {
      assignment.applied = this.cpusets.apply(assignment.pod, assignment.cpus, this.#all);
      assignment.failures = 0;
    } catch (error) {
      assignment.applied = false;
      if (++assignment.failures !== FAILURES_BEFORE_EVENT) return;
      const message = `${messageOf(error)}. The agent needs a writable cgroup tree with the cpuset controller, and keeps trying.`;
      void this.recordEvent(assignment.pod, "Warning", { code: "CpusetNotWritten", message });
    }
  }
}
