import type { StringMap } from "../../api/kubernetes/objects.js";
import type { CgroupUsage } from "../../decisions/qos/samples.js";
import type { Cgroup } from "../cgroups/cgroup.js";
import type { Files } from "../cgroups/files.js";
import { sharesOf } from "../cgroups/weight.js";
import type { SampleStore } from "../store/sample-store.js";
import { pressureMetrics, recordPressure, stalledMicros } from "./pressure.js";
import { Rate, Recorder } from "./recorder.js";
import { RunQueue } from "./run-queue.js";

const CPU_PRESSURE = pressureMetrics("container_cpu");
const MEMORY_PRESSURE = pressureMetrics("container_memory");
const IO_PRESSURE = pressureMetrics("container_io");
const RUN_QUEUE = "container_sched_run_queue_time";

/** What changes seldom or costs much. Each is measured now and then, and on every tick while a rule reads it. */
const DETAILS = {
  settings: ["container_cpu_limit", "container_cpu_quota", "container_cpu_period"],
  cpuWait: [CPU_PRESSURE.some, CPU_PRESSURE.full, RUN_QUEUE],
  memoryWait: [MEMORY_PRESSURE.some, MEMORY_PRESSURE.full],
  ioWait: [IO_PRESSURE.some, IO_PRESSURE.full],
};
type Detail = keyof typeof DETAILS;
const ALL_DETAILS = Object.keys(DETAILS) as Detail[];

export const detailsInUse = (store: SampleStore): Detail[] =>
  ALL_DETAILS.filter((detail) => DETAILS[detail].some((metric) => store.isInUse(metric)));

export interface Round {
  readonly nowMs: number;
  readonly store: SampleStore;
  readonly files: Files;
  readonly procPath: string;
  hasPressure: boolean;
  readonly inUse: readonly Detail[];
  /** Whether this pod's turn for all details has come. */
  isThorough: boolean;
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

  usage(): CgroupUsage {
    return {
      cpuMillis: Number.isNaN(this.cpuMillis) ? undefined : this.cpuMillis,
      memoryBytes: Number.isNaN(this.memoryBytes) ? undefined : this.memoryBytes,
    };
  }

  /** A pod has no threads of its own, so it passes its containers, already measured. */
  measure(round: Round, children?: ReadonlyMap<string, GroupMeter>): void {
    const { nowMs } = round;
    const details = round.isThorough || this.recorder === undefined ? ALL_DETAILS : round.inUse;
    const recorder = (this.recorder ??= new Recorder(round.store, this.labels, "onDemand"));
    this.cpuMillis = this.cpuRate.next(this.cgroup.cpuUsedMicros(), nowMs) / 1000;
    this.memoryBytes = this.cgroup.workingSetBytes();
    recorder.set("container_cpu_total_usage", nowMs, this.cpuMillis / 1000);
    recorder.set("container_mem_total_usage", nowMs, this.memoryBytes);
    for (const detail of details) {
      if (detail === "settings") this.measureSettings(recorder, nowMs);
      else if (round.hasPressure) this.measurePressure(recorder, nowMs, detail);
      else if (detail === "cpuWait") recorder.set(RUN_QUEUE, nowMs, this.threadWait(round, children));
    }
  }

  close(): void {
    this.recorder?.close();
    this.cgroup.close();
  }

  private measureSettings(recorder: Recorder, nowMs: number): void {
    const { quotaMicros, periodMicros } = this.cgroup.bandwidth(false);
    recorder.set("container_cpu_limit", nowMs, sharesOf(this.cgroup.weight(false), this.cgroup.version));
    recorder.set("container_cpu_quota", nowMs, quotaMicros === Number.POSITIVE_INFINITY ? -1 : quotaMicros);
    recorder.set("container_cpu_period", nowMs, periodMicros);
  }

  private measurePressure(recorder: Recorder, nowMs: number, detail: Detail): void {
    if (detail === "memoryWait") recordPressure(recorder, MEMORY_PRESSURE, nowMs, this.cgroup.text("memory.pressure"));
    else if (detail === "ioWait") recordPressure(recorder, IO_PRESSURE, nowMs, this.cgroup.text("io.pressure"));
    else {
      const text = this.cgroup.text("cpu.pressure");
      recordPressure(recorder, CPU_PRESSURE, nowMs, text);
      recorder.setRate(RUN_QUEUE, nowMs, stalledMicros(text, "some"));
    }
  }

  private threadWait({ files, procPath, nowMs }: Round, children?: ReadonlyMap<string, GroupMeter>): number {
    if (!children) return (this.runQueue ??= new RunQueue()).next(files, procPath, this.cgroup, nowMs);
    let sum = children.size > 0 ? 0 : Number.NaN;
    for (const child of children.values()) sum += child.recorder?.latest(RUN_QUEUE) ?? Number.NaN;
    return sum;
  }
}
