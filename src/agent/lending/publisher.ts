import { ELASTIC_RESOURCES } from "../../api/names.js";
import type { Node } from "../../api/kubernetes/objects.js";
import { NODES } from "../../api/resources.js";
import type { KubeClient } from "../../kube/client.js";
import type { EventRecorder } from "../../kube/events.js";
import type { CapacityOffer } from "../../decisions/qos/reclaim.js";
import type { Runtime } from "../../runtime/runtime.js";
import { AMOUNT_PER_UNIT, formatAmount, RESOURCES, type Resource } from "../../units/resources.js";
import { Errand } from "../errand.js";

export interface OfferChange extends Pick<CapacityOffer, "source" | "reason"> {
  readonly resource: Resource;
  readonly amount: number;
}

/** A write is not repeated while the watch is still bringing it back. */
const ECHO_MS = 5000;

/** Crane's wording, and then why. */
function describe({ resource, amount, source = "local", reason }: OfferChange): string {
  const integer = amount / AMOUNT_PER_UNIT[resource];
  return `Updating elastic resource ${source}-${resource} with ${integer}. (${reason.message})`;
}

/** Writes a node's lent amounts, one write at a time, and never makes its caller wait. */
export class Publisher {
  readonly #errand: Errand;
  #written: { readonly over: string | undefined; readonly atMs: number } | undefined;
  #withdrawn = false;

  constructor(
    private readonly client: KubeClient,
    private readonly events: EventRecorder,
    runtime: Runtime,
    private readonly nodeName: string,
  ) {
    this.#errand = new Errand("cannot publish lent capacity", 0, runtime);
  }

  publish(node: Node, changes: readonly OfferChange[]): void {
    const written = this.#written;
    if (this.#withdrawn) return;
    if (written && written.over === node.metadata.resourceVersion && performance.now() - written.atMs < ECHO_MS) return;
    this.#errand.start((signal) => this.#write(node, changes, signal));
  }

  /** A kubelet overlooks requests for a resource that its node lacks altogether, so running pods stay. */
  async withdraw(signal: AbortSignal): Promise<void> {
    this.#withdrawn = true;
    await this.#errand.finished();
    await this.#patch(Object.fromEntries(RESOURCES.map((resource) => [ELASTIC_RESOURCES[resource], null])), signal);
  }

  async #write(node: Node, changes: readonly OfferChange[], signal: AbortSignal): Promise<void> {
    const list = changes.map(({ resource, amount }) => [ELASTIC_RESOURCES[resource], formatAmount(resource, amount)]);
    await this.#patch(Object.fromEntries(list) as object, signal);
    this.#written = { over: node.metadata.resourceVersion, atMs: performance.now() };
    void this.events.record(node, "Normal", { code: "UpdateNode", message: changes.map(describe).join(" ") });
  }

  async #patch(list: object, signal: AbortSignal): Promise<void> {
    const body = { status: { capacity: list, allocatable: list } };
    await this.client.patch(NODES, { name: this.nodeName }, body, { subresource: "status", signal });
  }
}
