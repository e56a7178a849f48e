import { HOT_VALUE_ANNOTATION } from "../../api/names.js";
import { NODES } from "../../api/resources.js";
import { WorkQueue } from "../../runtime/queue.js";
import { hasStatus } from "../../kube/transport.js";
import { formatHotValue, formatLoad } from "../../decisions/placement/annotations.js";
import type { TimeZone } from "../../units/zone.js";
import type { Context } from "../context.js";
import type { Controller, ReconcileResult } from "../../runtime/controller.js";

/** Patches nodes. What waits for a node goes out in one patch, and a newer value replaces one that is still waiting. */
export class AnnotationWriter implements Controller {
  readonly name = "node-annotations";
  readonly workers = 16;
  readonly queue = new WorkQueue({ firstRetryMs: 1000, maxRetryMs: 60_000 });
  /** Only `write` enqueues a node. */
  readonly watches = [];
  readonly #context: Context;
  readonly #zone: TimeZone;
  readonly #hotValueOf: (node: string) => number;
  readonly #waiting = new Map<string, Readonly<Record<string, string>>>();

  constructor(context: Context, zone: TimeZone, hotValueOf: (node: string) => number) {
    this.#context = context;
    this.#zone = zone;
    this.#hotValueOf = hotValueOf;
  }

  /** The stamp is the time of the measurement, so that a late patch does not make an old value look new. */
  write(metric: string, loads: ReadonlyMap<string, number>, measuredAt: number): void {
    for (const [node, load] of loads) {
      this.#waiting.set(node, { ...this.#waiting.get(node), [metric]: formatLoad(load, measuredAt, this.#zone) });
      this.queue.add(node);
    }
  }

  async reconcile(name: string, signal: AbortSignal): Promise<ReconcileResult> {
    const loads = this.#waiting.get(name);
    if (loads === undefined) return {};
    this.#waiting.delete(name);
    const { client, clock } = this.#context;
    const hotValue = formatHotValue(this.#hotValueOf(name), clock(), this.#zone);
    const annotations = { ...loads, [HOT_VALUE_ANNOTATION]: hotValue };
    try {
      await client.patch(NODES, { name }, { metadata: { annotations } }, { signal });
    } catch (error) {
      if (hasStatus(error, 404)) return {};
      this.#waiting.set(name, { ...loads, ...this.#waiting.get(name) });
      throw error;
    }
    return {};
  }
}
