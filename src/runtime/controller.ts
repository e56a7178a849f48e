// The controller framework: a controller declares what it watches and reconciles keys, and the runner does the rest.
import { isDeepStrictEqual } from "node:util";
import { Counter, Gauge, Histogram } from "prom-client";
import { controllerOf, type KubeObject } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import { ObjectCache, type Change, type SyncState } from "../kube/cache.js";
import type { ObjectName } from "../kube/client.js";
import { hasStatus } from "../kube/transport.js";
import { WorkQueue } from "./queue.js";
import type { Reloading } from "./reloading.js";
import type { Runtime } from "./runtime.js";
import { pause } from "./waiting.js";

export interface ReconcileResult {
  /** When something next falls due, counted from now. */
  readonly requeueAfterSeconds?: number;
}

export interface Controller {
  readonly name: string;
  readonly workers: number;
  readonly queue: WorkQueue;
  /** What it reads, and which keys a change there concerns. Work starts when all of these are ready. */
  readonly watches: readonly Watch[];
  /** Works from the key and the present state. A throw is logged, counted and retried with back-off. */
  reconcile(key: string, signal: AbortSignal): Promise<ReconcileResult>;
  /** Saves what is only in memory. It is called when the process stops, and not when the lease is lost. */
  flush?(signal: AbortSignal): Promise<void>;
}

export interface Watch {
  readonly ready?: () => boolean;
  readonly start?: (queue: WorkQueue, signal: AbortSignal) => void;
}

export interface WatchFilter<T> {
  /** Only a change of this part of a record counts. */
  readonly by?: (record: T) => unknown;
  /** Lets a burst of changes pass before the key is reconciled. */
  readonly delayMs?: (key: string) => number;
}

/** The key of an object: `namespace/name`, with an empty namespace if it is cluster-scoped. */
export const objectKey = ({ namespace = "", name = "" }: ObjectName): string => `${namespace}/${name}`;

export function splitKey(key: string): [namespace: string, name: string] {
  const [namespace = "", name = ""] = key.split("/");
  return [namespace, name];
}

/** Caches that a controller reads, and whose changes alone call for no work. */
export const reads = (...caches: readonly SyncState[]): Watch => ({ ready: () => caches.every(({ live }) => live) });

/** A change of a record enqueues the keys that `keysOf` gives for it, both as it was and as it is. */
export function related<T>(
  cache: ObjectCache<T>,
  keysOf: (record: T, object: { readonly namespace: string; readonly name: string }) => Iterable<string | undefined>,
  { by, delayMs }: WatchFilter<T> = {},
): Watch {
  const start = (queue: WorkQueue) =>
    cache.onChange((change) => {
      const records = [change.before, change.after].filter((record) => record !== undefined);
      if (by !== undefined && isUnchanged(change, by)) return;
      for (const key of new Set(records.flatMap((record) => [...keysOf(record, change)]))) {
        if (key !== undefined) queue.addAfter(key, delayMs?.(key) ?? 0);
      }
    });
  return { ...reads(cache), start };
}

/** Whether a change leaves one part of a record as it was. A record that is absent has no parts. */
export const isUnchanged = <T>({ before, after }: Change<T>, partOf: (record: T) => unknown): boolean =>
  isDeepStrictEqual(before === undefined ? undefined : partOf(before), after === undefined ? undefined : partOf(after));

/** The objects that the controller reconciles, each by its `objectKey`. */
export const primary = <T>(cache: ObjectCache<T>, filter?: WatchFilter<T>): Watch =>
  related(cache, (_, object) => [objectKey(object)], filter);

/** Objects that the controller creates. A change of one enqueues the `objectKey` of its controlling owner. */
export function owned<T extends KubeObject>(cache: ObjectCache<T>, by: ApiResource, filter?: WatchFilter<T>): Watch {
  const ownerKeys = ({ metadata }: T) => {
    const owner = controllerOf(metadata);
    const namespace = by.namespaced ? metadata.namespace : "";
    return owner?.kind === by.kind ? [objectKey({ namespace, name: owner.name })] : [];
  };
  return related(cache, ownerKeys, filter);
}

/** The controller starts without waiting for this watch. */
export const optional = ({ start }: Watch): Watch => ({ start });

/** A reload of a configuration enqueues these keys. */
export const reloaded = (configuration: Reloading<unknown> | undefined, keys: () => Iterable<string>): Watch => ({
  start: (queue, signal) => configuration?.onChange(() => [...keys()].forEach((key) => queue.add(key)), signal),
});

/** For periodic work: the key is enqueued once, and each reconcile says when the next is due. */
export const atStart = (key: string): Watch => ({ start: (queue) => queue.add(key) });

/** Shorter than the margin between a lease's last renewal and its expiry. */
const FLUSH_MS = 4000;
const READY_POLL_MS = 25;

/** Runs controllers until `signal` aborts, with the same log line and metrics for each. `stopping` is the process's signal. */
export async function runControllers(
  controllers: readonly Controller[],
  { log, registry, signal, stopping }: Runtime & { readonly stopping: AbortSignal },
) {
  const common = { labelNames: ["controller"], registers: [registry] };
  const reconciles = new Counter({
    ...common,
    name: "davit_reconcile_total",
    help: "Reconciles of a controller, by result: success, conflict or error.",
    labelNames: ["controller", "result"],
  });
  const duration = new Histogram({
    ...common,
    name: "davit_reconcile_duration_seconds",
    help: "The time of one reconcile.",
    buckets: [0.001, 0.01, 0.1, 1, 10, 60, 600],
  });
  const depth: Gauge = new Gauge({
    ...common,
    name: "davit_queue_depth",
    help: "Keys that are due and wait for a worker.",
    collect: () => controllers.forEach(({ name, queue }) => depth.set({ controller: name }, queue.depth)),
  });

  const reconcile = async (controller: Controller, key: string) => {
    const labels = { controller: controller.name };
    const stopTimer = duration.startTimer(labels);
    try {
      const { requeueAfterSeconds = Infinity } = await controller.reconcile(key, signal);
      if (requeueAfterSeconds < Infinity) controller.queue.addAfter(key, 1000 * requeueAfterSeconds);
      reconciles.inc({ ...labels, result: "success" });
    } catch (err) {
      // A conflict only means that the cache was a moment behind.
      const result = hasStatus(err, 409) ? "conflict" : "error";
      if (result === "error" && !signal.aborted) log.error({ err, ...labels, key }, "reconcile failed");
      reconciles.inc({ ...labels, result });
      throw err;
    } finally {
      stopTimer();
    }
  };
  const run = async (controller: Controller) => {
    const { watches, queue } = controller;
    while (!signal.aborted && watches.some((watch) => watch.ready?.() === false)) await pause(READY_POLL_MS, signal);
    for (const watch of watches) watch.start?.(queue, signal);
    await queue.run(controller.workers, signal, (key) => reconcile(controller, key));
    if (!stopping.aborted) return;
    await controller.flush?.(AbortSignal.timeout(FLUSH_MS)).catch((err: unknown) => {
      log.error({ err, controller: controller.name }, "cannot save before stopping");
    });
  };
  await Promise.all(controllers.map(run));
}
