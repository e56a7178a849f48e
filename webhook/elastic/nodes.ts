import type { PodSpec } from "../../src/api/kubernetes/objects.js";
import type { ElasticTotals } from "../../src/decisions/qos/elastic-amounts.js";
import { selects } from "../../src/decisions/sizing/node-selection.js";
import type { ObjectCache } from "../../src/kube/cache.js";
import type { ObjectSource } from "../../src/kube/object-source.js";
import { Snapshot } from "../../src/kube/snapshot.js";
import { pause } from "../../src/runtime/waiting.js";
import { watchWebhookNodes, type WebhookNode } from "../nodes.js";

/** `unknown` while the nodes have not been read. */
export type ElasticAvailability = "offered" | "too-little" | "elsewhere" | "none" | "unknown";

/** With a direct read of the pod's owner, this stays inside the time that the API server gives a webhook. */
const SYNC_WAIT_MS = 1000;

/**
 * The nodes with reclaimed capacity. Nodes are large and change often, so their watch starts only when it is needed.
 */
export class ElasticNodes {
  #nodes: ObjectCache<WebhookNode> | undefined;

  constructor(
    private readonly source: ObjectSource,
    private readonly signal: AbortSignal,
  ) {
    // A snapshot delivers its objects only once, at the start.
    if (source instanceof Snapshot) this.startWatch();
  }

  startWatch(): ObjectCache<WebhookNode> {
    // A separate subscriber, so that the webhook's readiness does not depend on this watch.
    return (this.#nodes ??= watchWebhookNodes(this.source.until(this.signal)));
  }

  /** Other pods' requests are left to the scheduler, since a pod may wait until they finish. */
  async availability(spec: PodSpec, elasticRequest: ElasticTotals): Promise<ElasticAvailability> {
    const nodes = this.startWatch();
    const deadlineMs = performance.now() + SYNC_WAIT_MS;
    for (;;) {
      const found = search(nodes.values(), spec, elasticRequest);
      if (found === "offered" || nodes.synced) return found;
      if (performance.now() > deadlineMs || this.signal.aborted) return "unknown";
      await pause(25, this.signal);
    }
  }
}

function search(nodes: Iterable<WebhookNode>, spec: PodSpec, elasticRequest: ElasticTotals): ElasticAvailability {
  let best: ElasticAvailability = "none";
  for (const node of nodes) {
    if (node.reclaimed === undefined) continue;
    if (!selects(spec, node)) best = best === "none" ? "elsewhere" : best;
    else if (node.reclaimed.cpu >= elasticRequest.cpu && node.reclaimed.memory >= elasticRequest.memory)
      return "offered";
    else best = "too-little";
  }
  return best;
}
