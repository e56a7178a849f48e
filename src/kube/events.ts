import type { KubeEvent, KubeObject } from "../api/kubernetes/objects.js";
import type { Reason } from "../api/reason.js";
import { EVENTS } from "../api/resources.js";
import type { Runtime } from "../runtime/runtime.js";
import { formatTime, systemClock } from "../units/time.js";
import type { KubeClient } from "./client.js";

/** The API server deletes an event after an hour, so a lasting problem is recorded again before that. */
const REPEAT_AFTER_MS = 30 * 60_000;
const MAX_TRACKED_EVENTS = 4096;
const MAX_MESSAGE_LENGTH = 1024;

/** Writes events for `kubectl describe`, without repeats. A failed write is only logged. */
export class EventRecorder {
  /** Oldest first. */
  readonly #sentAtMs = new Map<string, number>();

  constructor(
    private readonly client: KubeClient,
    private readonly component: string,
    private readonly runtime: Runtime,
  ) {}

  async record(object: KubeObject, type: "Normal" | "Warning", { code, message }: Reason): Promise<void> {
    const { name, namespace, uid } = object.metadata;
    const key = `${uid}/${code}/${message}`;
    if (!this.#markSent(key)) return;
    const now = formatTime(systemClock());
    const event: KubeEvent = {
      metadata: { generateName: `${name?.slice(0, 50)}-`, namespace: namespace ?? "default" },
      involvedObject: { apiVersion: object.apiVersion, kind: object.kind, namespace, name, uid },
      type,
      reason: code,
      message: message.slice(0, MAX_MESSAGE_LENGTH),
      source: { component: this.component },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    };
    const { log, signal } = this.runtime;
    await this.client.create(EVENTS, event, { signal }).catch((err: unknown) => {
      this.#sentAtMs.delete(key);
      if (!signal.aborted) log.warn({ err, reason: code, namespace, name }, "cannot record an event");
    });
  }

  /** False for an event that was sent recently. */
  #markSent(key: string): boolean {
    const nowMs = performance.now();
    for (const [oldKey, sentMs] of this.#sentAtMs) {
      if (nowMs - sentMs < REPEAT_AFTER_MS && this.#sentAtMs.size < MAX_TRACKED_EVENTS) break;
      this.#sentAtMs.delete(oldKey);
    }
    if (this.#sentAtMs.has(key)) return false;
    this.#sentAtMs.set(key, nowMs);
    return true;
  }
}
