import { isDeepStrictEqual } from "node:util";
import type { Reason } from "../../api/reason.js";
import { allocate, isSameShares, type CpuClaim } from "../../decisions/qos/cpus/allocate.js";
import { cpuSets, uniformCpus, type CpuPin } from "../../decisions/qos/cpus/pool.js";
import { allCpus, type MachineTopology } from "../../decisions/qos/cpus/machine.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { hasEnded } from "../../decisions/workloads/pod-record.js";
import { formatCpuList } from "../../units/cpu-list.js";
import { messageOf } from "../../units/errors.js";
import type { TellPod } from "../pod-events.js";
import type { Cpusets } from "./cpusets.js";
import { Keeper } from "./keeper.js";
import type { PinFile } from "./pin-file.js";

/** What pins are made on. It must stay the same object until something changes. */
export interface Ground {
  readonly machine: MachineTopology;
  readonly reserved: ReadonlySet<number>;
  /** For pods that state no preference. */
  readonly aware: boolean;
}

const UNPINNED = { code: "CpusUnpinned", message: "No longer pinned: it runs on the shared CPUs." };

export const isAlive = ({ phase }: QosPod): boolean => !hasEnded(phase);

const byTurn = (a: QosPod, b: QosPod) =>
  b.priority - a.priority || (a.startTime ?? Infinity) - (b.startTime ?? Infinity) || (a.uid < b.uid ? -1 : 1);

function claimOf({ uid, cpuAnnotations }: QosPod, ground: Ground): CpuClaim[] {
  if (!cpuAnnotations?.request) return [];
  const { policy, cpus, aware = ground.aware } = cpuAnnotations.request;
  return [{ uid, policy, cpus, aware, recorded: cpuAnnotations.recorded }];
}

/** Plans, records and then writes the node's CPU sets. While no pod asks, it opens no file. */
export class Pinner {
  readonly keeper: Keeper;
  #planned: { readonly pods: readonly QosPod[]; readonly ground: Ground } | undefined;
  /** By uid: what to tell a pod once it is true. */
  readonly #news = new Map<string, [QosPod, Reason]>();
  #reasons: ReadonlyMap<string, Reason> = new Map();
  #releasing = false;

  constructor(
    private readonly cpusets: Cpusets,
    private readonly file: PinFile,
    private readonly tell: TellPod,
  ) {
    this.keeper = new Keeper(cpusets, tell);
  }

  /** Why a pod that has a request is not pinned. */
  refusalOf(uid: string): Reason | undefined {
    return this.file.pins.has(uid) ? undefined : this.#reasons.get(uid);
  }

  apply(pods: readonly QosPod[], ground: Ground): void {
    if (pods !== this.#planned?.pods || ground !== this.#planned.ground) {
      this.#planned = this.#plan(pods.filter(isAlive), ground) ? { pods, ground } : undefined;
    }
    if (!this.file.exists) return;
    this.keeper.hold();
    for (const [uid, [pod, reason]] of this.#news) {
      if (!this.keeper.isHeld(uid)) continue;
      this.#news.delete(uid);
      void this.tell(pod, "Normal", reason);
    }
    if (this.#releasing && this.keeper.failingPods === 0) this.forget();
  }

  /** Gives every pod all CPUs back. What fails is left on file, for another call or the next agent. */
  handBack(pods: readonly QosPod[], machine: MachineTopology): void {
    if (!this.file.exists || machine.length === 0) return;
    const all = uniformCpus(allCpus(machine));
    this.keeper.assign(pods.filter(isAlive), () => all, all.pod);
    this.keeper.hold();
    if (this.keeper.failingPods === 0) this.forget();
  }

  /** Drops the pins, and leaves the cpusets as they are. */
  forget(): void {
    this.file.remove();
    this.keeper.clear();
    this.#news.clear();
    this.#planned = undefined;
  }

  /** Returns false if the plan could not be recorded. The last one then stands. */
  #plan(pods: readonly QosPod[], ground: Ground): boolean {
    const { machine, reserved } = ground;
    const asking = pods.filter(({ cpuAnnotations }) => cpuAnnotations).toSorted(byTurn);
    if (asking.length === 0 && !this.file.exists) return true;
    const before = this.file.pins;
    const claims = asking.flatMap((pod) => claimOf(pod, ground));
    const { pins, reasons } = allocate(machine, reserved, claims, this.#holdings(asking, machine));
    const confines = pins.size > 0 || asking.some(({ cpuAnnotations }) => cpuAnnotations?.excludesReserved);
    try {
      if (confines || this.file.exists) this.file.save(pins);
    } catch (error) {
      const message = `Not pinned: ${messageOf(error)}. Give the agent's --state-dir a writable folder.`;
      this.#reasons = new Map(claims.map(({ uid }) => [uid, { code: "CpuStateNotWritten", message }]));
      return false;
    }
    this.#reasons = reasons;
    if (!this.file.exists) return true;
    this.#releasing = !confines;
    const cpusOf = cpuSets(machine, reserved, pins);
    this.keeper.assign(pods, ({ uid, cpuAnnotations }) => cpusOf(uid, cpuAnnotations), formatCpuList(allCpus(machine)));
    this.#noteChanges(pods, before);
    return true;
  }

  /** A pod that is pinned but not on file, as after the file was lost, is taken to hold what it runs on. */
  #holdings(asking: readonly QosPod[], machine: MachineTopology): Map<string, CpuPin> {
    const holdings = new Map(this.file.pins);
    if (holdings.size > 0) return holdings;
    for (const pod of asking) {
      const request = pod.cpuAnnotations?.request;
      const cpus = request ? this.cpusets.present(pod) : [];
      const isPinned = cpus.length === request?.cpus && cpus.length < allCpus(machine).length;
      if (isPinned) holdings.set(pod.uid, { policy: request.policy, zones: pod.cpuAnnotations?.recorded ?? [], cpus });
    }
    return holdings;
  }

  #noteChanges(pods: readonly QosPod[], before: ReadonlyMap<string, CpuPin>): void {
    for (const uid of this.#news.keys()) if (!pods.some((pod) => pod.uid === uid)) this.#news.delete(uid);
    for (const pod of pods) {
      const pin = this.file.pins.get(pod.uid);
      const recorded = pod.cpuAnnotations?.recorded;
      const isOverruled = pin && recorded && !isSameShares(recorded, pin.zones);
      if (!isOverruled && isDeepStrictEqual(pin, before.get(pod.uid))) continue;
      this.#news.set(pod.uid, [pod, pin ? this.#reasons.get(pod.uid)! : UNPINNED]);
    }
  }
}
