import type { StringMap } from "../../api/objects.js";
import type { Usage } from "../../qos/usage.js";
import type { Cgroup } from "../cgroups/cgroup.js";
import type { Files } from "../cgroups/files.js";
import { sharesOf } from "../cgroups/weight.js";
import type { SampleStore } from "../store/sample-store.js";
import { pressureMetrics, recordPressure, stalledMicros } from "./pressure.js";
import { Rate, Recorder } from "./recorder.js";
import { RunQueue } from "./run-queue.js";

const PRESSURE = pressureMetrics("container_");
const RUN_QUEUE = "container_sched_run_queue_time";

/** What changes seldom or costs much: measured at this interval, and on every tick while a rule reads it. */
export const DETAILS = {
  settings: { intervalMs: 10_000, metrics: ["container_cpu_limit", "container_cpu_quota", "container_cpu_period"] },
  pressure: { intervalMs: 10_000, metrics: [...PRESSURE, RUN_QUEUE] },
  threads: { intervalMs: 60_000, metrics: [RUN_QUEUE] },
} as const;
export type Detail = keyof typeof DETAILS;

export interface Round {
  readonly nowMs: number;
  readonly store: SampleStore;
  readonly files: Files;
  readonly procPath: string;
  readonly hasPressure: boolean;
  readonly isDue: Readonly<Record<Detail, boolean>>;
}

/** Measures the cgroup of a pod or of a container. Unmeasured figures are NaN. */
export class GroupMeter {
  cpuMillis = Number.NaN;
  memoryBytes = Number.NaN;
  private readonly cpuRate = new Rate();
  private recorder: Recorder | undefined;
  private runQueue: RunQueue | undefined;

  constructor(
    readonly cgroup: Cgroup,
    private readonly labels: StringMap,
  ) {}

  usage(): Usage {
    return {
      cpuMillis: Number.isNaN(this.cpuMillis) ? undefined : this.cpuMillis,
      memoryBytes: Number.isNaN(this.memoryBytes) ? undefined : this.memoryBytes,
    };
  }

  /** A pod has no threads of its own, so it passes its containers, already measured. */
  measure(round: Round, children?: ReadonlyMap<string, GroupMeter>): void {
    const { nowMs, isDue } = round;
    const isFirst = this.recorder === undefined;
    const recorder = (this.recorder ??= new Recorder(round.store, this.labels, "onDemand"));
    this.cpuMillis = this.cpuRate.next(this.cgroup.cpuUsedMicros(), nowMs) / 1000;
    this.memoryBytes = this.cgroup.workingSetBytes();
    recorder.set("container_cpu_total_usage", nowMs, this.cpuMillis / 1000);
    recorder.set("container_mem_total_usage", nowMs, this.memoryBytes);
    if (isFirst || isDue.settings) this.measureSettings(recorder, nowMs);
    if (round.hasPressure) {
      if (isFirst || isDue.pressure) this.measurePressure(recorder, nowMs);
    } else if (isFirst || isDue.threads) {
      recorder.set(RUN_QUEUE, nowMs, this.threadWait(round, children), DETAILS.threads.intervalMs);
    }
  }

  close(): void {
    this.recorder?.close();
    this.cgroup.close();
  }

  private measureSettings(recorder: Recorder, nowMs: number): void {
    const { intervalMs } = DETAILS.settings;
    const { quotaMicros, periodMicros } = this.cgroup.bandwidth(false);
    recorder.set("container_cpu_limit", nowMs, sharesOf(this.cgroup.weight(false), this.cgroup.version), intervalMs);
    recorder.set("container_cpu_quota", nowMs, quotaMicros === Number.POSITIVE_INFINITY ? -1 : quotaMicros, intervalMs);
    recorder.set("container_cpu_period", nowMs, periodMicros, intervalMs);
  }

  private measurePressure(recorder: Recorder, nowMs: number): void {
    const { intervalMs } = DETAILS.pressure;
    const read = (resource: string) => this.cgroup.text(`${resource}.pressure`);
    const cpu = read("cpu");
    recordPressure(recorder, PRESSURE, nowMs, (resource) => (resource === "cpu" ? cpu : read(resource)), intervalMs);
    recorder.setRate(RUN_QUEUE, nowMs, stalledMicros(cpu, "some"), intervalMs);
  }

  private threadWait({ files, procPath, nowMs }: Round, children?: ReadonlyMap<string, GroupMeter>): number {
    if (!children) return (this.runQueue ??= new RunQueue()).next(files, procPath, this.cgroup, nowMs);
    let sum = children.size > 0 ? 0 : Number.NaN;
    for (const child of children.values()) sum += child.recorder?.latest(RUN_QUEUE) ?? Number.NaN;
    return sum;
  }
}
