import { elasticRequestOf } from "../../decisions/qos/elastic-amounts.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { hasEnded } from "../../decisions/workloads/pod-record.js";
import type { Files } from "../cgroups/files.js";
import type { CgroupTree } from "../cgroups/tree.js";
import type { SampleStore } from "../store/sample-store.js";
import { detailsInUse } from "./group.js";
import type { Notices } from "./notices.js";
import { PodMeter } from "./pod.js";

export interface Tracked {
  pod: QosPod;
  meter: PodMeter | undefined;
  /** The `gocrane.io/cpu` that it holds. */
  loanMillis: number;
  ticksLost: number;
  /** Spreads the pods' occasional reads over the ticks. */
  readonly phaseMs: number;
}

/** A pod's status lags its cgroups by a moment, which is no failure. */
const TICKS_BEFORE_NOTICE = 5;
const DETAIL_INTERVAL_MS = 30_000;
const turnOf = ({ phaseMs }: Tracked, timeMs: number) => Math.floor((timeMs + phaseMs) / DETAIL_INTERVAL_MS);
const isRunning = (pod: QosPod) => !pod.deleting && pod.containers.some(({ id }) => id);

/** Keeps a meter for each of the node's pods. */
export class PodCollector {
  /** By uid. */
  readonly tracked = new Map<string, Tracked>();
  private added = 0;
  private previousMs = Number.NaN;

  constructor(
    private readonly files: Files,
    private readonly procPath: string,
    private readonly tree: CgroupTree,
    private readonly notices: Notices,
  ) {}

  setPods(pods: Iterable<QosPod>): void {
    const present = new Set<string>();
    for (const pod of pods) {
      if (hasEnded(pod.phase)) continue;
      present.add(pod.uid);
      this.track(pod);
    }
    for (const [uid, { meter }] of this.tracked) {
      if (present.has(uid)) continue;
      meter?.close();
      this.tracked.delete(uid);
      this.notices.clear(uid);
    }
  }

  measure(nowMs: number, store: SampleStore): void {
    const { files, procPath } = this;
    const round = { nowMs, store, files, procPath, hasPressure: false, inUse: detailsInUse(store), isThorough: false };
    for (const entry of this.tracked.values()) {
      this.recover(entry, nowMs);
      round.hasPressure = this.tree.hasPressure;
      round.isThorough = turnOf(entry, nowMs) !== turnOf(entry, this.previousMs);
      entry.meter?.measure(round);
    }
    this.previousMs = nowMs;
  }

  private track(pod: QosPod): void {
    let entry = this.tracked.get(pod.uid);
    if (entry?.pod === pod) return;
    entry ??= {
      pod,
      meter: undefined,
      loanMillis: 0,
      ticksLost: 0,
      phaseMs: (1000 * this.added++) % DETAIL_INTERVAL_MS,
    };
    entry.pod = pod;
    entry.loanMillis = pod.elastic ? elasticRequestOf(pod.containers).cpu : 0;
    this.tracked.set(pod.uid, entry);
    this.locate(entry);
  }

  private locate(entry: Tracked): void {
    const cgroup = entry.meter ? undefined : this.tree.pod(entry.pod);
    if (cgroup) entry.meter = new PodMeter(this.tree, cgroup, entry.pod);
    entry.meter?.follow(entry.pod);
  }

  /** Looks again for cgroups that were not there, and tells of those that stay unreadable. */
  private recover(entry: Tracked, nowMs: number): void {
    const { pod, meter } = entry;
    if (!meter && isRunning(pod)) this.tree.search(nowMs);
    if (!meter || meter.isIncomplete) this.locate(entry);
    const isWell = meter && !meter.isIncomplete && !Number.isNaN(meter.total.memoryBytes + meter.total.cpuMillis);
    entry.ticksLost = isWell || !isRunning(pod) ? 0 : entry.ticksLost + 1;
    // Without a root every pod is lost, and one notice has said so.
    if (entry.ticksLost < TICKS_BEFORE_NOTICE || !this.tree.isFound) return;
    const problem = `cannot read the cgroups of pod ${pod.namespace}/${pod.name} under ${this.tree.path}`;
    this.notices.raise(
      pod.uid,
      `${problem}, so its usage is unknown; check that the CPU and memory controllers are enabled`,
    );
  }
}
