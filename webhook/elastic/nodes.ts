import { matchesLabels } from "../../src/api/kubernetes/label-selector.js";
import type { Node, NodeSelectorRequirement, PodSpec, StringMap } from "../../src/api/kubernetes/objects.js";
import { NODES } from "../../src/api/resources.js";
import {
  elasticTotalsIn,
  isZeroTotals,
  ZERO_TOTALS,
  type ElasticTotals,
} from "../../src/decisions/qos/elastic-amounts.js";
import type { ObjectCache } from "../../src/kube/cache.js";
import type { ObjectSource } from "../../src/kube/object-source.js";
import { Snapshot } from "../../src/kube/snapshot.js";
import { pause } from "../../src/runtime/waiting.js";

interface ElasticNode {
  readonly name: string | undefined;
  readonly labels: StringMap | undefined;
  readonly capacity: ElasticTotals;
}

/** `unknown` while the nodes have not been read. */
export type ElasticAvailability = "offered" | "too-little" | "elsewhere" | "none" | "unknown";

/** With a direct read of the pod's owner, this stays inside the time that the API server gives a webhook. */
const SYNC_WAIT_MS = 1000;

function elasticNodeOf({ metadata, status }: Node): ElasticNode | undefined {
  const capacity = { ...ZERO_TOTALS, ...elasticTotalsIn(status?.allocatable) };
  return isZeroTotals(capacity) ? undefined : { name: metadata.name, labels: metadata.labels, capacity };
}

function matchesRequirement(
  { key, operator, values = [] }: NodeSelectorRequirement,
  labels: StringMap | undefined,
): boolean {
  if (operator === "Gt") return Number(labels?.[key]) > Number(values[0]);
  if (operator === "Lt") return Number(labels?.[key]) < Number(values[0]);
  return matchesLabels({ matchExpressions: [{ key, operator, values: [...values] }] }, labels);
}

function mayRunOn({ nodeName, nodeSelector, affinity }: PodSpec, { name, labels }: ElasticNode): boolean {
  const terms = affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [{}];
  return (
    (!nodeName || nodeName === name) &&
    matchesLabels({ matchLabels: nodeSelector }, labels) &&
    terms.some(({ matchExpressions }) => (matchExpressions ?? []).every((each) => matchesRequirement(each, labels)))
  );
}

/**
 * The nodes with reclaimed capacity. Nodes are large and change often, so their watch starts only when it is needed.
 */
export class ElasticNodes {
  #nodes: ObjectCache<ElasticNode> | undefined;

  constructor(
    private readonly source: ObjectSource,
    private readonly signal: AbortSignal,
  ) {
    // A snapshot delivers its objects only once, at the start.
    if (source instanceof Snapshot) this.startWatch();
  }

  startWatch(): ObjectCache<ElasticNode> {
    // A separate subscriber, so that the webhook's readiness does not depend on this watch.
    return (this.#nodes ??= this.source.until(this.signal).watch(NODES, elasticNodeOf));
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

function search(
  elasticNodes: Iterable<ElasticNode>,
  spec: PodSpec,
  elasticRequest: ElasticTotals,
): ElasticAvailability {
  let best: ElasticAvailability = "none";
  for (const node of elasticNodes) {
    if (!mayRunOn(spec, node)) best = best === "none" ? "elsewhere" : best;
    else if (node.capacity.cpu >= elasticRequest.cpu && node.capacity.memory >= elasticRequest.memory) return "offered";
    else best = "too-little";
  }
  return best;
}
