import { HOT_VALUE_ANNOTATION } from "../../api/names.js";
import { NODES } from "../../api/resources.js";
import { formatHotValue, formatLoad } from "../../decisions/placement/annotations.js";
import { orMissing } from "../../kube/client.js";
import type { Controller, ReconcileResult } from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import type { TimeZone } from "../../units/zone.js";
import type { Context } from "../context.js";

/** Patches nodes. What waits for a node goes out in one patch, and a newer value replaces one that is still waiting. */
export class AnnotationWriter implements Controller {
  readonly name = "node-annotations";
  readonly workers = 16;
  readonly queue = new WorkQueue({ firstRetryMs: 1000, maxRetryMs: 60_000 });
  /** Only `write` enqueues a node. */
  readonly watches = [];
  readonly #waiting = new Map<string, Readonly<Record<string, string>>>();

  constructor(
    private readonly context: Context,
    private readonly zone: TimeZone,
    private readonly hotValueOf: (node: string) => number,
  ) {}

  /** The stamp is the time of the measurement, so that a late patch does not make an old value look new. */
  write(metric: string, loads: ReadonlyMap<string, number>, measuredAt: number): void {
    for (const [node, load] of loads) {
      this.#waiting.set(node, { ...this.#waiting.get(node), [metric]: formatLoad(load, measuredAt, this.zone) });
      this.queue.add(node);
    }
  }

  async reconcile(name: string, signal: AbortSignal): Promise<ReconcileResult> {
    const loads = this.#waiting.get(name);
    if (loads === undefined) return {};
    this.#waiting.delete(name);
    const { client, clock } = this.context;
    const hotValue = formatHotValue(this.hotValueOf(name), clock(), this.zone);
    const annotations = { ...loads, [HOT_VALUE_ANNOTATION]: hotValue };
    try {
      await orMissing(client.patch(NODES, { name }, { metadata: { annotations } }, { signal }));
    } catch (error) {
      this.#waiting.set(name, { ...loads, ...this.#waiting.get(name) });
      throw error;
    }
    return {};
  }
}
