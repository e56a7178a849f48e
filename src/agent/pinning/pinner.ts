import { isDeepStrictEqual } from "node:util";
import type { Reason } from "../../api/reason.js";
import { allocate, isSameShares, type CpuClaim } from "../../decisions/qos/cpus/allocate.js";
import { cpuSets, uniformCpus, type CpuPin } from "../../decisions/qos/cpus/pool.js";
import { allCpus, type MachineTopology } from "../../decisions/qos/cpus/machine.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { hasEnded } from "../../decisions/workloads/pod-record.js";
import { formatCpuList } from "../../units/cpu-list.js";
import { messageOf } from "../../units/errors.js";
import type { RecordPodEvent } from "../reporter.js";
import type { Cpusets } from "./cpusets.js";
import { CpusetReconciler } from "./cpuset-reconciler.js";
import type { PinFile } from "./pin-file.js";

/** The CPUs that pods can be pinned to. It must keep its identity until something changes. */
export interface PinnableCpus {
  readonly machine: MachineTopology;
  readonly reserved: ReadonlySet<number>;
  /** The node's topology awareness, for pods that do not set their own. */
  readonly aware: boolean;
}

const UNPINNED = { code: "CpusUnpinned", message: "No longer pinned: it runs on the shared CPUs." };

export const isAlive = ({ phase }: QosPod): boolean => !hasEnded(phase);

const byPriorityThenAge = (a: QosPod, b: QosPod) =>
  b.priority - a.priority || (a.startTime ?? Infinity) - (b.startTime ?? Infinity) || (a.uid < b.uid ? -1 : 1);

function claimOf({ uid, cpuAnnotations }: QosPod, pinnable: PinnableCpus): CpuClaim[] {
  if (!cpuAnnotations?.request) return [];
  const { policy, cpus, aware = pinnable.aware } = cpuAnnotations.request;
  return [{ uid, policy, cpus, aware, recorded: cpuAnnotations.recorded }];
}

/** Allocates CPUs, saves the pins, and then writes the cpusets. While no pod requests pinning, it opens no file. */
export class Pinner {
  readonly reconciler: CpusetReconciler;
  #planned: { readonly pods: readonly QosPod[]; readonly pinnable: PinnableCpus } | undefined;
  /** By pod uid: the event to record once the pod's cpuset is written. */
  readonly #pendingEvents = new Map<string, [QosPod, Reason]>();
  #reasons: ReadonlyMap<string, Reason> = new Map();
  #releasing = false;

  constructor(
    private readonly cpusets: Cpusets,
    private readonly file: PinFile,
    private readonly recordEvent: RecordPodEvent,
  ) {
    this.reconciler = new CpusetReconciler(cpusets, recordEvent);
  }

  /** Why a pod that has a request is not pinned. */
  unpinnedReasonOf(uid: string): Reason | undefined {
    return this.file.pins.has(uid) ? undefined : this.#reasons.get(uid);
  }

  apply(pods: readonly QosPod[], pinnable: PinnableCpus): void {
    if (pods !== this.#planned?.pods || pinnable !== this.#planned.pinnable) {
      this.#planned = this.#plan(pods.filter(isAlive), pinnable) ? { pods, pinnable } : undefined;
    }
    if (!this.file.exists) return;
    this.reconciler.reconcile();
    for (const [uid, [pod, reason]] of this.#pendingEvents) {
      if (!this.reconciler.isApplied(uid)) continue;
      this.#pendingEvents.delete(uid);
      void this.recordEvent(pod, "Normal", reason);
    }
    if (this.#releasing && this.reconciler.failingPods === 0) this.forget();
  }

  /** Gives every pod all CPUs back. After a failure the state file stays, for another call or the next agent. */
  unpinAll(pods: readonly QosPod[], machine: MachineTopology): void {
    if (!this.file.exists || machine.length === 0) return;
    const all = uniformCpus(allCpus(machine));
    this.reconciler.assign(pods.filter(isAlive), () => all, all.pod);
    this.reconciler.reconcile();
    if (this.reconciler.failingPods === 0) this.forget();
  }

  /** Drops the pins, and leaves the cpusets as they are. */
  forget(): void {
    this.file.remove();
    this.reconciler.clear();
    this.#pendingEvents.clear();
    this.#planned = undefined;
  }

  /** Returns false if the pins could not be saved. The previous ones then stay in effect. */
  #plan(pods: readonly QosPod[], pinnable: PinnableCpus): boolean {
    const { machine, reserved } = pinnable;
    const annotated = pods.filter(({ cpuAnnotations }) => cpuAnnotations).toSorted(byPriorityThenAge);
    if (annotated.length === 0 && !this.file.exists) return true;
    const before = this.file.pins;
    const claims = annotated.flatMap((pod) => claimOf(pod, pinnable));
    const { pins, reasons } = allocate(machine, reserved, claims, this.#currentPins(annotated, machine));
    const restricts = pins.size > 0 || annotated.some(({ cpuAnnotations }) => cpuAnnotations?.excludesReserved);
    try {
      if (restricts || this.file.exists) this.file.save(pins);
    } catch (error) {
      const message = `Not pinned: ${messageOf(error)}. Give the agent's --state-dir a writable folder.`;
      this.#reasons = new Map(claims.map(({ uid }) => [uid, { code: "CpuStateNotWritten", message }]));
      return false;
    }
    this.#reasons = reasons;
    if (!this.file.exists) return true;
    this.#releasing = !restricts;
    const cpusOf = cpuSets(machine, reserved, pins);
    this.reconciler.assign(
      pods,
      ({ uid, cpuAnnotations }) => cpusOf(uid, cpuAnnotations),
      formatCpuList(allCpus(machine)),
    );
    this.#queueEvents(pods, before);
    return true;
  }

  /** If the state file has no pins, as after it was lost, they are inferred from the pods' current cpusets. */
  #currentPins(annotated: readonly QosPod[], machine: MachineTopology): Map<string, CpuPin> {
    const pins = new Map(this.file.pins);
    if (pins.size > 0) return pins;
    for (const pod of annotated) {
      const request = pod.cpuAnnotations?.request;
      const cpus = request ? this.cpusets.currentCpus(pod) : [];
      const isPinned = cpus.length === request?.cpus && cpus.length < allCpus(machine).length;
      if (isPinned) pins.set(pod.uid, { policy: request.policy, zones: pod.cpuAnnotations?.recorded ?? [], cpus });
    }
    return pins;
  }

  #queueEvents(pods: readonly QosPod[], before: ReadonlyMap<string, CpuPin>): void {
    for (const uid of this.#pendingEvents.keys())
      if (!pods.some((pod) => pod.uid === uid)) this.#pendingEvents.delete(uid);
    for (const pod of pods) {
      const pin = this.file.pins.get(pod.uid);
      const recorded = pod.cpuAnnotations?.recorded;
      const differsFromAnnotation = pin && recorded && !isSameShares(recorded, pin.zones);
      if (!differsFromAnnotation && isDeepStrictEqual(pin, before.get(pod.uid))) continue;
      this.#pendingEvents.set(pod.uid, [pod, pin ? this.#reasons.get(pod.uid)! : UNPINNED]);
    }
  }
}
