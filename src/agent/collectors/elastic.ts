import type { Tracked } from "./pods.js";
import type { Recorder } from "./recorder.js";

/** A sum that skips what is unmeasured, such as a new container, and is itself unmeasured if all of it is. */
class Sum {
  private total = 0;
  private terms = 0;
  private measured = 0;

  add(value = Number.NaN): void {
    this.terms++;
    if (Number.isNaN(value)) return;
    this.total += value;
    this.measured++;
  }

  get value(): number {
    return this.terms > 0 && this.measured === 0 ? Number.NaN : this.total;
  }
}

/** What the elastic pods hold and use, together. */
export function recordElastic(recorder: Recorder, nowMs: number, pods: Iterable<Tracked>, lentMillis: number): void {
  const [cpuMillis, memoryBytes] = [new Sum(), new Sum()];
  let heldMillis = 0;
  for (const { pod, meter, loanMillis } of pods) {
    if (!pod.elastic) continue;
    heldMillis += loanMillis;
    for (const { name, id, elastic } of pod.containers) {
      if (!id || !elastic) continue;
      const container = meter?.containers.get(name);
      if (elastic.cpuRequestMillis || elastic.cpuLimitMillis) cpuMillis.add(container?.cpuMillis);
      if (elastic.memoryRequestBytes || elastic.memoryLimitBytes) memoryBytes.add(container?.memoryBytes);
    }
  }
  recorder.set("ext_res_container_cpu_total_usage", nowMs, cpuMillis.value / 1000);
  recorder.set("ext_res_container_mem_total_usage", nowMs, memoryBytes.value);
  // A share of nothing has no value, unless nothing is held either.
  recorder.set("ext_cpu_total_distribute", nowMs, heldMillis === 0 ? 0 : (100 * heldMillis) / lentMillis);
}
