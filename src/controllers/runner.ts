import { Counter, Gauge, Histogram } from "prom-client";
import type { WorkQueue } from "../kube/queue.js";
import { hasStatus } from "../kube/transport.js";
import type { Context } from "./context.js";

export interface Outcome {
  /** When something next falls due, counted from now. */
  readonly requeueAfterSeconds?: number;
}

export interface Controller {
  readonly name: string;
  readonly workers: number;
  readonly queue: WorkQueue;
  /** Works from the key and the present state. A throw is logged, counted and retried with back-off. */
  reconcile(key: string, signal: AbortSignal): Promise<Outcome>;
  /** Work starts when it resolves. */
  readonly ready?: Promise<void>;
  /** Saves what is only in memory. It is called when the process stops, and not when the lease is lost. */
  flush?(signal: AbortSignal): Promise<void>;
}

/** Shorter than the margin between a lease's last renewal and its expiry. */
const FLUSH_MS = 4000;

/** Runs controllers until the term ends, with the same log line and metrics for each. */
export async function runControllers(controllers: readonly Controller[], { log, registry, signal, stopping }: Context) {
  const common = { labelNames: ["controller"], registers: [registry] };
  const passes = new Counter({
    ...common,
    name: "davit_reconcile_total",
    help: "Passes of a controller, by result: success, conflict or error.",
    labelNames: ["controller", "result"],
  });
  const duration = new Histogram({
    ...common,
    name: "davit_reconcile_duration_seconds",
    help: "The time of one pass.",
    buckets: [0.001, 0.01, 0.1, 1, 10, 60, 600],
  });
  const depth: Gauge = new Gauge({
    ...common,
    name: "davit_queue_depth",
    help: "Keys that are due and wait for a worker.",
    collect: () => controllers.forEach(({ name, queue }) => depth.set({ controller: name }, queue.depth)),
  });

  const pass = async (controller: Controller, key: string) => {
    const labels = { controller: controller.name };
    const stopTimer = duration.startTimer(labels);
    try {
      const { requeueAfterSeconds = Infinity } = await controller.reconcile(key, signal);
      if (requeueAfterSeconds < Infinity) controller.queue.addAfter(key, 1000 * requeueAfterSeconds);
      passes.inc({ ...labels, result: "success" });
    } catch (err) {
      // A conflict only means that the cache was a moment behind.
      const result = hasStatus(err, 409) ? "conflict" : "error";
      if (result === "error" && !signal.aborted) log.error({ err, ...labels, key }, "reconcile failed");
      passes.inc({ ...labels, result });
      throw err;
    } finally {
      stopTimer();
    }
  };
  const run = async (controller: Controller) => {
    await controller.ready;
    await controller.queue.run(controller.workers, signal, (key) => pass(controller, key));
    if (!stopping.aborted) return;
    await controller.flush?.(AbortSignal.timeout(FLUSH_MS)).catch((err: unknown) => {
      log.error({ err, controller: controller.name }, "cannot save before stopping");
    });
  };
  await Promise.all(controllers.map(run));
}
