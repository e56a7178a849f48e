import type { Owner } from "../../decisions/workloads/ownership.js";
import { createModel, type UsageModel } from "../../decisions/recommend/model.js";
import type { RecommenderSettings } from "../../decisions/recommend/settings.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { floorToStep } from "../../units/time.js";
import type { WantedWorkload } from "../history.js";
import type { ContainerSeries } from "../series.js";

/** How far one resource has been read. */
interface Mark {
  /** Every pod has been fed up to here. */
  readUntil: number;
  /** Pods that were fed further, within a span that is not complete. After a failure they are not fed again. */
  readonly ahead: Map<string, number>;
}

const newMark = (): Mark => ({ readUntil: -Infinity, ahead: new Map() });

/** One workload's models, and the record of what they have been fed. */
export class Ledger {
  readonly workload: Owner;
  /** Whether kube-state-metrics has ever reported on its namespace. */
  hadOwners = false;
  readonly #settings: RecommenderSettings;
  readonly #containers = new Map<string, { model: UsageModel; lastTime: number }>();
  readonly #marks: Record<Resource, Mark> = { cpu: newMark(), memory: newMark() };
  /** Pods that the API server has listed, with the time when each was first missed. */
  readonly #goneAt = new Map<string, number>();

  constructor({ kind, name, settings }: WantedWorkload) {
    this.workload = { kind, name };
    this.#settings = settings;
  }

  get models(): Map<string, UsageModel> {
    return new Map([...this.#containers].map(([name, { model }]) => [name, model]));
  }

  /** Live pods, and those that have gone but may have samples still to read. */
  get seenPods(): string[] {
    return [...this.#goneAt.keys()];
  }

  /** The oldest time that some resource has yet to read past. */
  get oldestMark(): number {
    return Math.min(...RESOURCES.map((resource) => this.readUntil(resource)));
  }

  stepSeconds(resource: Resource): number {
    return Math.ceil(this.#settings[resource].stepSeconds);
  }

  readUntil(resource: Resource): number {
    return this.#marks[resource].readUntil;
  }

  /** Prepares a round: forgets what has left the history, and notes which pods are live. */
  open(livePods: readonly string[], now: number): void {
    // With nothing fed so far, the whole history is read again: it may have been restored or backfilled since.
    const empty = this.#containers.size === 0;
    for (const resource of RESOURCES) {
      const start = floorToStep(now - this.#settings[resource].historySeconds, this.stepSeconds(resource));
      if (empty) this.#marks[resource] = newMark();
      this.advance(resource, start);
    }
    const historyStart = now - Math.max(...RESOURCES.map((resource) => this.#settings[resource].historySeconds));
    for (const [name, { lastTime }] of this.#containers) if (lastTime < historyStart) this.#containers.delete(name);
    for (const [pod, goneAt] of this.#goneAt) {
      if (goneAt < this.oldestMark) this.#goneAt.delete(pod);
      else if (goneAt === Infinity) this.#goneAt.set(pod, now);
    }
    for (const pod of livePods) this.#goneAt.set(pod, Infinity);
  }

  /** Feeds all of one pod's series of a resource up to `until`, leaving out what was fed before. */
  feed(resource: Resource, pod: string, series: readonly ContainerSeries[], until: number): void {
    const { readUntil, ahead } = this.#marks[resource];
    const fedUntil = ahead.get(pod) ?? readUntil;
    for (const { container, times, values } of series) {
      const entry = this.#containers.get(container) ?? { model: createModel(this.#settings), lastTime: -Infinity };
      for (let index = 0; index < times.length; index++) {
        const time = times[index] ?? 0;
        if (time > fedUntil) entry.model.add(resource, pod, time, values[index] ?? 0);
      }
      entry.lastTime = Math.max(entry.lastTime, times[times.length - 1] ?? 0);
      this.#containers.set(container, entry);
    }
    ahead.set(pod, Math.max(fedUntil, until));
  }

  /** Records that every pod has been fed up to `until`. */
  advance(resource: Resource, until: number): void {
    const mark = this.#marks[resource];
    mark.readUntil = Math.max(mark.readUntil, until);
    for (const [pod, time] of mark.ahead) if (time <= mark.readUntil) mark.ahead.delete(pod);
  }
}
