import { isDeepStrictEqual } from "node:util";
import type { PodCpus } from "../../decisions/qos/cpus/pool.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { messageOf } from "../../units/errors.js";
import type { TellPod } from "../pod-events.js";
import type { Cpusets } from "./cpusets.js";

interface Kept {
  readonly pod: QosPod;
  readonly cpus: PodCpus;
  held: boolean;
  failures: number;
}

/** A pod that asks is read back on every tick. The others take turns. */
const TICKS_PER_ROUND = 10;
/** A write can lose a race with a container that starts. */
const FAILURES_BEFORE_NOTICE = 3;

/** Keeps each pod's cpusets at what it was last given. */
export class Keeper {
  #kept = new Map<string, Kept>();
  #all = "";
  #ticks = 0;

  constructor(
    private readonly cpusets: Cpusets,
    private readonly tell: TellPod,
  ) {}

  get failingPods(): number {
    return [...this.#kept.values()].filter(({ failures }) => failures > 0).length;
  }

  isHeld(uid: string): boolean {
    return this.#kept.get(uid)?.held ?? false;
  }

  /** `all` is what a pod has when nothing confines it. */
  assign(pods: readonly QosPod[], cpusOf: (pod: QosPod) => PodCpus, all: string): void {
    const entries = pods.map((pod): [string, Kept] => {
      const [known, cpus] = [this.#kept.get(pod.uid), cpusOf(pod)];
      const isSame = known?.pod === pod && isDeepStrictEqual(known.cpus, cpus);
      return [pod.uid, isSame ? known : { pod, cpus, held: false, failures: 0 }];
    });
    this.#kept = new Map(entries);
    this.#all = all;
  }

  clear(): void {
    this.#kept.clear();
  }

  /** Writes for the pods that are not yet held, and repairs drift in those whose turn it is. */
  hold(): void {
    let turn = this.#ticks++;
    for (const kept of this.#kept.values()) {
      const isDue = turn++ % TICKS_PER_ROUND === 0;
      if (isDue || !kept.held || kept.pod.cpuAnnotations) this.#holdOne(kept);
    }
  }

  #holdOne(kept: Kept): void {
    try {
      kept.held = this.cpusets.hold(kept.pod, kept.cpus, this.#all);
      kept.failures = 0;
    } catch (error) {
      kept.held = false;
      if (++kept.failures !== FAILURES_BEFORE_NOTICE) return;
      const message = `${messageOf(error)}. The agent needs a writable cgroup tree with the cpuset controller, and keeps trying.`;
      void this.tell(kept.pod, "Warning", { code: "CpusetNotWritten", message });
    }
  }
}
