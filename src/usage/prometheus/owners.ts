import { ownerKey, type Owner } from "../../decisions/workloads/ownership.js";
import { batchNames, oneOf, rangeOf, type Matcher, type Span } from "../../decisions/promql/selectors.js";
import type { PrometheusClient } from "./client.js";
import { MAX_SCRAPE_GAP_SECONDS } from "./steps.js";

/** An object that kube-state-metrics saw, and its controller if it had one. */
export interface Ownership {
  readonly object: Owner;
  readonly owner: Owner | undefined;
}

/** A kind whose owners kube-state-metrics exports, with the label that holds an object's name. */
interface OwnedKind {
  readonly kind: string;
  readonly metric: string;
  readonly label: string;
}

const POD: OwnedKind = { kind: "Pod", metric: "kube_pod_owner", label: "pod" };
const POD_CONTROLLERS: readonly OwnedKind[] = [
  { kind: "ReplicaSet", metric: "kube_replicaset_owner", label: "replicaset" },
  { kind: "Job", metric: "kube_job_owner", label: "job_name" },
  { kind: "ReplicationController", metric: "kube_replicationcontroller_owner", label: "replicationcontroller" },
];

/** What the built-in kinds create. Any other kind may own any pod controller. */
const CHILD_KIND = new Map([
  ["Deployment", "ReplicaSet"],
  ["CronJob", "Job"],
  ...["StatefulSet", "DaemonSet", ...POD_CONTROLLERS.map(({ kind }) => kind)].map((kind) => [kind, "Pod"] as const),
]);

/** Who owned what in one namespace during one span, according to kube-state-metrics. */
export class PastOwners {
  readonly #client: PrometheusClient;
  readonly #namespace: string;
  readonly #span: Span;

  constructor(client: PrometheusClient, namespace: string, span: Span) {
    this.#client = client;
    this.#namespace = namespace;
    this.#span = span;
  }

  /** Every pod and pod controller of the namespace. */
  async all(signal: AbortSignal): Promise<Ownership[]> {
    return (await Promise.all([POD, ...POD_CONTROLLERS].map((kind) => this.#read(kind, [], signal)))).flat();
  }

  /** The pods below these owners, and the ReplicaSets and Jobs between. The cost does not depend on the rest. */
  async below(owners: readonly Owner[], signal: AbortSignal): Promise<Ownership[]> {
    const found = await Promise.all(
      POD_CONTROLLERS.map((child) => {
        const parents = owners.filter(({ kind }) => (CHILD_KIND.get(kind) ?? child.kind) === child.kind);
        return this.#ownedBy(child, parents, signal);
      }),
    );
    const controllers = found.flat();
    const pods = await this.#ownedBy(POD, [...owners, ...controllers.map(({ object }) => object)], signal);
    return [...controllers, ...pods];
  }

  async #ownedBy(child: OwnedKind, owners: readonly Owner[], signal: AbortSignal): Promise<Ownership[]> {
    const batches = batchNames(new Set(owners.map(({ name }) => name)));
    const found = await Promise.all(batches.map((names) => this.#read(child, [oneOf("owner_name", names)], signal)));
    const keys = new Set(owners.map(ownerKey));
    return found.flat().filter(({ owner }) => owner !== undefined && keys.has(ownerKey(owner)));
  }

  async #read({ kind, metric, label }: OwnedKind, filter: Matcher[], signal: AbortSignal): Promise<Ownership[]> {
    const selector = this.#client.selector(metric, [
      ["namespace", "=", this.#namespace],
      ["owner_is_controller", "!=", "false"],
      ...filter,
    ]);
    // The two exporters are scraped at different moments, so a pod's usage can precede or outlast its owner series.
    const span = { from: this.#span.from - MAX_SCRAPE_GAP_SECONDS, to: this.#span.to + MAX_SCRAPE_GAP_SECONDS };
    const query = `max by (${label}, owner_kind, owner_name) (max_over_time(${selector}${rangeOf(span)}))`;
    const result = await this.#client.query(query, span.to, signal);
    return result.map(({ labels }) => ({ object: { kind, name: labels[label] ?? "" }, owner: ownerIn(labels) }));
  }
}

/** No owner is written as `<none>` or left empty. A static pod names its node, which is no workload. */
function ownerIn({ owner_kind: kind, owner_name: name }: Readonly<Record<string, string>>): Owner | undefined {
  return !kind || !name || kind === "<none>" || kind === "Node" ? undefined : { kind, name };
}

export const podOwnerSelector = (client: PrometheusClient, namespace: string): string =>
  client.selector(POD.metric, [["namespace", "=", namespace]]);

/** Whether kube-state-metrics reported any pod of the namespace shortly before `time`. */
export async function hasPodOwners(
  client: PrometheusClient,
  namespace: string,
  time: number,
  signal: AbortSignal,
): Promise<boolean> {
  const range = rangeOf({ from: time - MAX_SCRAPE_GAP_SECONDS, to: time });
  const query = `count(max_over_time(${podOwnerSelector(client, namespace)}${range}))`;
  return (await client.query(query, time, signal)).length > 0;
}
