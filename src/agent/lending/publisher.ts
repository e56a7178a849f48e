import { ELASTIC_RESOURCES } from "../../api/names.js";
import type { Node } from "../../api/objects.js";
import { NODES } from "../../api/resources.js";
import type { KubeClient } from "../../kube/client.js";
import type { EventRecorder } from "../../kube/events.js";
import type { Offer } from "../../qos/reclaim.js";
import type { Runtime } from "../../service/runtime.js";
import { backoffMs } from "../../service/waiting.js";
import { messageOf } from "../../units/errors.js";
import { AMOUNT_PER_UNIT, formatAmount, RESOURCES, type Resource } from "../../units/resources.js";

export interface OfferChange extends Pick<Offer, "source" | "reason"> {
  readonly resource: Resource;
  readonly amount: number;
}

/** A write is not repeated while the watch is still bringing it back. */
const ECHO_MS = 5000;
const FIRST_RETRY_MS = 500;
const MAX_RETRY_MS = 30_000;

/** Crane's wording, and then why. */
function describe({ resource, amount, source = "local", reason }: OfferChange): string {
  const integer = amount / AMOUNT_PER_UNIT[resource];
  return `Updating elastic resource ${source}-${resource} with ${integer}. (${reason.message})`;
}

/** Writes a node's lent amounts, one write at a time, and never makes its caller wait. */
export class Publisher {
  #writing: Promise<void> | undefined;
  #written: { readonly over: string | undefined; readonly atMs: number } | undefined;
  #failures = 0;
  #problem: string | undefined;
  #withdrawn = false;
  #retryAtMs = 0;

  constructor(
    private readonly client: KubeClient,
    private readonly events: EventRecorder,
    private readonly runtime: Runtime,
    private readonly nodeName: string,
  ) {}

  publish(node: Node, changes: readonly OfferChange[]): void {
    const nowMs = performance.now();
    const written = this.#written;
    if (this.#withdrawn || this.#writing !== undefined || nowMs < this.#retryAtMs) return;
    if (written && written.over === node.metadata.resourceVersion && nowMs - written.atMs < ECHO_MS) return;
    this.#writing = this.#write(node, changes).finally(() => (this.#writing = undefined));
  }

  /** A kubelet overlooks requests for a resource that its node lacks altogether, so running pods stay. */
  async withdraw(signal: AbortSignal): Promise<void> {
    this.#withdrawn = true;
    await this.#writing;
    await this.#patch(Object.fromEntries(RESOURCES.map((resource) => [ELASTIC_RESOURCES[resource], null])), signal);
  }

  async #write(node: Node, changes: readonly OfferChange[]): Promise<void> {
    const { log, signal } = this.runtime;
    const list = changes.map(({ resource, amount }) => [ELASTIC_RESOURCES[resource], formatAmount(resource, amount)]);
    try {
      await this.#patch(Object.fromEntries(list) as object, signal);
      this.#written = { over: node.metadata.resourceVersion, atMs: performance.now() };
      [this.#failures, this.#problem] = [0, undefined];
      void this.events.record(node, "Normal", { code: "UpdateNode", message: changes.map(describe).join(" ") });
    } catch (err) {
      if (!signal.aborted && messageOf(err) !== this.#problem) log.warn({ err }, "cannot publish lent capacity");
      this.#problem = messageOf(err);
      this.#retryAtMs = performance.now() + backoffMs(++this.#failures, FIRST_RETRY_MS, MAX_RETRY_MS);
    }
  }

  async #patch(list: object, signal: AbortSignal): Promise<void> {
    const body = { status: { capacity: list, allocatable: list } };
    await this.client.patch(NODES, { name: this.nodeName }, body, { subresource: "status", signal });
  }
}
