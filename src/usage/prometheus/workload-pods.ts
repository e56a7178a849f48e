// Which pods were a workload's during a span. Owners decide, and names are the last resort.
import type { Span } from "../../decisions/promql/selectors.js";
import { canonicalKind, workloadKind } from "../../decisions/workloads/kinds.js";
import { ownerChain, ownerKey, type Owner } from "../../decisions/workloads/ownership.js";
import { podPattern } from "../../decisions/workloads/pod-names.js";
import type { OwnerIndex } from "../../kube/owners.js";
import type { NamespacedOwner } from "../catalogue/workloads.js";
import type { PrometheusClient } from "./client.js";
import { PastOwners, withPastOwners, type Ownership } from "./owners.js";

export interface WorkloadPods {
  /** The API server or kube-state-metrics says that the workload owns them. */
  readonly owned: ReadonlySet<string>;
  /** Neither knows whose they are, and their names fit this workload best. */
  readonly byName: readonly string[];
}

const asPod = (name: string): Owner => ({ kind: "Pod", name });

/** `similar` are the pods that have samples in the span, and whose names fit the workload's `podPattern`. */
export async function findWorkloadPods(
  client: PrometheusClient,
  index: OwnerIndex,
  { namespace, kind, name }: NamespacedOwner,
  similar: readonly string[],
  span: Span,
  signal: AbortSignal,
): Promise<WorkloadPods> {
  if (kind === "Pod") return { owned: new Set([name]), byName: [] };
  const workload = { kind: canonicalKind(kind), name };
  const pastOwners = new PastOwners(client, namespace, span);
  const below = await pastOwners.below([workload, ...index.ownedBy(namespace, workload)], signal);
  const pastPods = below.map(({ object }) => object).filter((object) => object.kind === "Pod");
  const owned = new Set([...pastPods, ...index.podsOf(namespace, workload)].map((pod) => pod.name));

  const others = similar.filter((pod) => !owned.has(pod));
  const highestOwnerOf = highestOwners(index, namespace, await pastOwners.above(others, signal));
  // A kind outside the table may reach its pods through objects that neither source knows.
  const creates = workloadKind(workload.kind)?.creates;
  const mayOwn = (object: Owner) => (creates === undefined ? owned.size === 0 : object.kind === creates);
  const undecided = others.filter((pod) => {
    const { object, isFinal } = highestOwnerOf(pod);
    return !isFinal && (object.kind === "Pod" || mayOwn(object));
  });
  return { owned, byName: undecided.length === 0 ? [] : undecided.filter(nameFitsBest(index, namespace, workload)) };
}

/** Gives the end of a pod's chain of owners. It is final if a source knows that object, and so that it has no owner. */
function highestOwners(index: OwnerIndex, namespace: string, past: readonly Ownership[]) {
  const ownerOf = withPastOwners(past, (object) => index.ownerOf(namespace, object));
  const recorded = new Set(past.map(({ object }) => ownerKey(object)));
  return (pod: string) => {
    const object = ownerChain(asPod(pod), ownerOf).at(-1) ?? asPod(pod);
    return { object, isFinal: recorded.has(ownerKey(object)) || index.has(namespace, object) };
  };
}

/** Of the existing workloads that a pod's name fits, the one with the longest name gets it: `web-agent` before `web`. */
function nameFitsBest(index: OwnerIndex, namespace: string, workload: Owner): (pod: string) => boolean {
  const longerNames = index
    .inNamespace(namespace)
    .filter(({ name }) => name.startsWith(`${workload.name}-`))
    .sort((a, b) => b.name.length - a.name.length)
    .map((other) => ({
      pattern: new RegExp(podPattern(other)),
      isOwned: index.chain(namespace, other).some((owner) => ownerKey(owner) === ownerKey(workload)),
    }));
  return (pod) => longerNames.find(({ pattern }) => pattern.test(pod))?.isOwned ?? true;
}
