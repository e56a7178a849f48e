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

interface Lender {
  readonly name: string | undefined;
  readonly labels: StringMap | undefined;
  readonly offer: ElasticTotals;
}

/** `unknown` while the nodes have not been read. */
export type Availability = "offered" | "too-little" | "elsewhere" | "none" | "unknown";

/** With a direct read of the pod's owner, this stays inside the time that the API server gives a webhook. */
const FIRST_LIST_MS = 1000;

function lenderOf({ metadata, status }: Node): Lender | undefined {
  const offer = { ...ZERO_TOTALS, ...elasticTotalsIn(status?.allocatable) };
  return isZeroTotals(offer) ? undefined : { name: metadata.name, labels: metadata.labels, offer };
}

function meets({ key, operator, values = [] }: NodeSelectorRequirement, labels: StringMap | undefined): boolean {
  if (operator === "Gt") return Number(labels?.[key]) > Number(values[0]);
  if (operator === "Lt") return Number(labels?.[key]) < Number(values[0]);
  return matchesLabels({ matchExpressions: [{ key, operator, values: [...values] }] }, labels);
}

function mayRunOn({ nodeName, nodeSelector, affinity }: PodSpec, { name, labels }: Lender): boolean {
  const terms = affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [{}];
  return (
    (!nodeName || nodeName === name) &&
    matchesLabels({ matchLabels: nodeSelector }, labels) &&
    terms.some(({ matchExpressions }) => (matchExpressions ?? []).every((each) => meets(each, labels)))
  );
}

/** The nodes that offer lent capacity. Nodes are large and change often, so a cluster's are watched only once needed. */
export class Lenders {
  #nodes: ObjectCache<Lender> | undefined;

  constructor(
    private readonly source: ObjectSource,
    private readonly signal: AbortSignal,
  ) {
    // A snapshot passes by only once.
    if (source instanceof Snapshot) this.follow();
  }

  follow(): ObjectCache<Lender> {
    // A subscriber of its own, so that this watch has no part in the webhook's readiness.
    return (this.#nodes ??= this.source.until(this.signal).watch(NODES, lenderOf));
  }

  /** What other pods hold is left to the scheduler: a pod may wait for its turn. */
  async availability(spec: PodSpec, loan: ElasticTotals): Promise<Availability> {
    const nodes = this.follow();
    const deadlineMs = performance.now() + FIRST_LIST_MS;
    for (;;) {
      const found = search(nodes.values(), spec, loan);
      if (found === "offered" || nodes.synced) return found;
      if (performance.now() > deadlineMs || this.signal.aborted) return "unknown";
      await pause(25, this.signal);
    }
  }
}

function search(lenders: Iterable<Lender>, spec: PodSpec, loan: ElasticTotals): Availability {
  let best: Availability = "none";
  for (const lender of lenders) {
    if (!mayRunOn(spec, lender)) best = best === "none" ? "elsewhere" : best;
    else if (lender.offer.cpu >= loan.cpu && lender.offer.memory >= loan.memory) return "offered";
    else best = "too-little";
  }
  return best;
}
