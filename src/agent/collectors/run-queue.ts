import type { Cgroup } from "../cgroups/cgroup.js";
import { KernelFile, type Files } from "../cgroups/files.js";

const MAX_THREADS = 256;

/** The wait for a CPU where cgroups keep no count of it. It needs the host's process ids. */
export class RunQueue {
  private waitedNanos = new Map<string, number>();
  private timeMs = Number.NaN;

  /** Microseconds per second, summed over threads. Past the limit on threads, those read stand for the rest. */
  next(files: Files, procPath: string, cgroup: Cgroup, nowMs: number): number {
    const listing = files.text(cgroup.pathOf(cgroup.version === 2 ? "cgroup.threads" : "tasks"));
    const threads = listing?.match(/^[1-9]\d*$/gm) ?? [];
    const before = this.waitedNanos;
    this.waitedNanos = new Map();
    let [sumNanos, compared] = [0, 0];
    for (const thread of threads.slice(0, MAX_THREADS)) {
      const [, nanos] = new KernelFile(files, `${procPath}/${thread}/schedstat`).pair(false);
      this.waitedNanos.set(thread, nanos);
      const growth = nanos - (before.get(thread) ?? Number.NaN);
      if (!(growth >= 0)) continue;
      sumNanos += growth;
      compared++;
    }
    const elapsedMs = nowMs - this.timeMs;
    this.timeMs = nowMs;
    return compared > 0 && elapsedMs > 0
      ? (sumNanos / elapsedMs) * Math.max(1, threads.length / MAX_THREADS)
      : Number.NaN;
  }
}
