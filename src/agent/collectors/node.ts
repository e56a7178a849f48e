import { existsSync } from "node:fs";
import type { Files } from "../cgroups/files.js";
import type { WarningLog } from "./warnings.js";
import { pressureMetrics, recordPressure, type SeriesRecorder } from "./recorder.js";

interface CpuTimes {
  readonly busy: number;
  readonly idle: number;
}

const PRESSURE = ["cpu", "memory", "io"].map((resource) => [resource, pressureMetrics(resource)] as const);
const LOADS = ["cpu_load_1_min", "cpu_load_5_min", "cpu_load_15_min"];
const CPU_LINE = /^cpu(\d*) +(.*)$/gm;

/** Guest time is left out, since user time includes it. Waiting for I/O counts as busy, as in Crane. */
function timesOf(line: string): CpuTimes {
  const columns = line.split(" ", 8).map(Number);
  const idle = columns[3] ?? Number.NaN;
  return { busy: columns.reduce((sum, column) => sum + column, 0) - idle, idle };
}

function busyFraction(before: CpuTimes | undefined, after: CpuTimes | undefined): number {
  if (!before || !after) return Number.NaN;
  const elapsed = after.busy + after.idle - before.busy - before.idle;
  // The kernel's iowait counter can decrease.
  return elapsed > 0 ? Math.min(1, Math.max(0, (after.busy - before.busy) / elapsed)) : Number.NaN;
}

/** The node's CPU, memory and pressure. */
export class NodeCollector {
  /** By CPU number. The key "" has the total of all CPUs. */
  private times = new Map<string, CpuTimes>();
  private readonly hasPressure: boolean;

  constructor(
    private readonly files: Files,
    private readonly procPath: string,
    private readonly recorder: SeriesRecorder,
    private readonly warnings: WarningLog,
  ) {
    this.hasPressure = existsSync(`${procPath}/pressure/cpu`);
  }

  measure(nowMs: number, exclusiveCpus: ReadonlySet<string>): void {
    this.measureCpu(nowMs, exclusiveCpus);
    this.measureMemory(nowMs);
    const loads = this.read("loadavg")
      .split(" ", 3)
      .map((text) => /^[\d.]{1,12}$/.exec(text)?.[0]);
    LOADS.forEach((metric, index) => this.recorder.set(metric, nowMs, Number.parseFloat(loads[index] ?? "")));
    if (!this.hasPressure) return;
    for (const [resource, metrics] of PRESSURE) {
      recordPressure(this.recorder, metrics, nowMs, this.files.text(`${this.procPath}/pressure/${resource}`));
    }
  }

  private measureCpu(nowMs: number, exclusiveCpus: ReadonlySet<string>): void {
    const before = this.times;
    this.times = new Map();
    let cores = 0;
    for (const [, cpu, line] of this.read("stat").matchAll(CPU_LINE)) {
      if (cpu !== "") cores++;
      if (cpu === "" || exclusiveCpus.has(cpu!)) this.times.set(cpu!, timesOf(line!));
    }
    const busyOf = (cpu: string) => busyFraction(before.get(cpu), this.times.get(cpu));
    let idleMillis = 0;
    for (const cpu of exclusiveCpus) idleMillis += 1000 * (1 - busyOf(cpu));
    this.recorder.set("cpu_core_numbers", nowMs, cores || Number.NaN);
    this.recorder.set("cpu_total_utilization", nowMs, 100 * busyOf(""));
    this.recorder.set("cpu_total_usage", nowMs, 1000 * busyOf("") * (cores || Number.NaN));
    this.recorder.set("exclusive_cpu_idle", nowMs, idleMillis);
  }

  private measureMemory(nowMs: number): void {
    const text = this.read("meminfo");
    const totalBytes = 1024 * Number(/^MemTotal: +(\d+)/m.exec(text)?.[1]);
    const availableBytes = 1024 * Number(/^MemAvailable: +(\d+)/m.exec(text)?.[1]);
    const usedBytes = availableBytes <= totalBytes ? totalBytes - availableBytes : Number.NaN;
    this.recorder.set("memory_total", nowMs, totalBytes);
    this.recorder.set("memory_total_usage", nowMs, usedBytes);
    this.recorder.set("memory_total_utilization", nowMs, (100 * usedBytes) / totalBytes);
  }

  private read(name: string): string {
    return this.warnings.readRequired(this.files, `${this.procPath}/${name}`);
  }
}
