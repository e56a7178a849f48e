import { isDeepStrictEqual } from "node:util";
import type { LoadPolicy } from "../../decisions/placement/policy.js";
import type { Change, ObjectCache } from "../../kube/cache.js";
import { atStart, reloaded, type Controller, type ReconcileResult, type Watch } from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import type { Reloading } from "../../runtime/reloading.js";
import { pause } from "../../runtime/waiting.js";
import type { Clock } from "../../units/time.js";
import type { MonitoredNode, LoadResult, LoadRequest, LoadSource } from "../../usage/node-load/source.js";
import type { LoadSourceHealth } from "./health.js";
import { MetricSchedule } from "./schedule.js";
import type { AnnotationWriter } from "./writer.js";

export interface LoadRoundsOptions {
  readonly nodes: ObjectCache<MonitoredNode>;
  /** Holds back the first round until the caches behind the annotations are in sync. */
  readonly synced: Watch;
  readonly policy: Reloading<LoadPolicy>;
  readonly source: LoadSource;
  readonly writer: Pick<AnnotationWriter, "write">;
  readonly health: Pick<LoadSourceHealth, "succeeded" | "failed" | "report">;
  readonly clock: Clock;
}

const KEY = "cluster";
/** Nodes often join in groups, and this delay lets them share their queries. */
const NEW_NODE_DELAY_MS = 1000;
/** A slower query does not hold up the others; its result is written when it comes. */
const ROUND_WAIT_MS = 10_000;

/** Reads the metrics that are due, and passes a round's results to the writer together. */
export class LoadRounds implements Controller {
  readonly name = "node-load";
  readonly workers = 1;
  readonly queue = new WorkQueue();
  readonly watches: readonly Watch[];
  /** The policy from which the schedules were made. */
  #policy: LoadPolicy | undefined;
  #schedules: MetricSchedule[] = [];
  readonly #reading = new Set<MetricSchedule>();
  #found: { readonly request: LoadRequest; readonly loads: LoadResult["loads"] }[] = [];

  constructor(private readonly parts: LoadRoundsOptions) {
    const nodeChanges = { start: () => parts.nodes.onChange((change) => this.#nodeChanged(change)) };
    this.watches = [parts.synced, atStart(KEY), reloaded(parts.policy, () => [KEY]), nodeChanges];
  }

  async reconcile(_key: string, signal: AbortSignal): Promise<ReconcileResult> {
    const { policy, writer, health, clock } = this.parts;
    const now = clock();
    // A new policy begins with a full round.
    if (this.#policy !== policy.current) {
      this.#policy = policy.current;
      this.#schedules = policy.current.metrics.map((metric) => new MetricSchedule(metric, now));
    }
    const schedules = this.#schedules;
    const idle = () => schedules.filter((schedule) => !this.#reading.has(schedule));
    const nodes = new Map(this.parts.nodes.inNamespace(""));
    const reads = idle().flatMap((schedule) => {
      const wanted = schedule.take(nodes.keys(), now);
      return wanted.size > 0 ? this.#read(schedule, { metric: schedule.metric, wanted, nodes, now }, signal) : [];
    });
    await this.#waitFor(reads, signal);
    for (const { request, loads } of this.#found.splice(0)) writer.write(request.metric.name, loads, request.now);
    health.report(schedules);
    return { requeueAfterSeconds: Math.min(...idle().map((schedule) => schedule.secondsUntilDue(clock()))) };
  }

  async #waitFor(reads: readonly Promise<void>[], signal: AbortSignal): Promise<void> {
    const done = new AbortController();
    const isLate = await Promise.race([
      Promise.all(reads).then(() => false),
      pause(ROUND_WAIT_MS, done.signal).then(() => true),
    ]);
    done.abort();
    if (isLate && !signal.aborted) for (const read of reads) void read.then(() => this.queue.add(KEY));
  }

  async #read(schedule: MetricSchedule, request: LoadRequest, signal: AbortSignal): Promise<void> {
    const { source, health, clock, nodes } = this.parts;
    const remaining = () => [...request.wanted].filter((name) => nodes.get("", name) !== undefined);
    this.#reading.add(schedule);
    try {
      const answer = await source.read(request, signal);
      this.#found.push({ request, loads: answer.loads });
      health.succeeded(schedule, answer);
      // Retries count from the round's time, so that those of all metrics share a patch.
      this.#retryRecovered(schedule.succeeded(remaining(), answer.loads, request.now));
    } catch (error) {
      schedule.failed(remaining(), clock());
      if (!signal.aborted) health.failed(schedule, error);
    } finally {
      this.#reading.delete(schedule);
    }
  }

  /** When a node has data for one metric again, its other metrics are retried at once, whatever their back-off. */
  #retryRecovered(recovered: readonly string[]): void {
    for (const schedule of this.#schedules) {
      if (this.#reading.has(schedule)) continue;
      for (const node of recovered) if (schedule.missing.has(node)) schedule.markDue(node);
    }
  }

  /** A node is read again only if its UID or addresses change, since those decide which series are its own. */
  #nodeChanged({ name, before, after }: Change<MonitoredNode>): void {
    if (before && after && before.uid === after.uid && isDeepStrictEqual(before.addresses, after.addresses)) return;
    for (const schedule of this.#schedules) {
      schedule.forget(name);
      if (after !== undefined) schedule.markDue(name);
    }
    this.queue.addAfter(KEY, NEW_NODE_DELAY_MS);
  }
}
