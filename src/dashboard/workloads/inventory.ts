import { isDeepStrictEqual } from "node:util";
import { byPreference } from "../../decisions/workloads/advice-source.js";
import type { RunningContainer } from "../../api/kubernetes/objects.js";
import { ownerChain, ownerKey, type Owner } from "../../decisions/workloads/ownership.js";
import type { Recommendation } from "../../api/analysis/recommendation.js";
import { BUILT_IN_WORKLOADS, PODS, RECOMMENDATIONS } from "../../api/resources.js";
import { indexBy, type Change, type ObjectCache } from "../../kube/cache.js";
import type { Subject } from "../usage/source.js";
import type { Watches } from "../watches.js";
import type { Named } from "../wire.js";
import { viewAdvice, viewPod, viewWorkload, type AdviceView, type PodView, type WorkloadView } from "./views.js";

/** A workload, with all that is known of it. */
export interface Holding extends Named {
  /** Undefined for a kind that is known only from its pods. */
  readonly template: readonly RunningContainer[] | undefined;
  readonly pods: PodView[];
  readonly advice: AdviceView | undefined;
}

/** Keeps a query within what every store accepts. */
const MAX_LOOKALIKES = 50;

/** The cluster's workloads. A change has only its own namespace worked out again. */
export class Inventory {
  readonly pods: ObjectCache<PodView>;
  /** Rises with every change. */
  version = 0;
  readonly #workloads: ReadonlyMap<string, ObjectCache<WorkloadView>>;
  readonly #adviceFor: (namespace: string) => Iterable<AdviceView>;
  readonly #byNamespace = new Map<string, ReadonlyMap<string, Holding>>();

  constructor(watches: Watches, systemNamespace: string) {
    this.pods = watches.add(PODS, viewPod);
    this.#workloads = new Map(BUILT_IN_WORKLOADS.map((each) => [each.kind, watches.add(each, viewWorkload)]));
    const advice = watches.add(RECOMMENDATIONS, (object: Recommendation) => viewAdvice(object, systemNamespace));
    this.#adviceFor = indexBy(advice, ({ target }) => target.namespace);
    advice.onChange(({ before, after }) => [before, after].forEach((one) => one && this.#forget(one.target.namespace)));
    const changed = ({ namespace, before, after }: Change<unknown>) => {
      if (!isDeepStrictEqual(before, after)) this.#forget(namespace);
    };
    for (const cache of [this.pods, ...this.#workloads.values()]) cache.onChange(changed);
  }

  namespaces(): string[] {
    return [...new Set([this.pods, ...this.#workloads.values()].flatMap((cache) => [...cache.namespaces()]))];
  }

  /** By `ownerKey`. It is the same map until something in the namespace changes. */
  inNamespace(namespace: string): ReadonlyMap<string, Holding> {
    const holdings = this.#byNamespace.get(namespace) ?? this.#gather(namespace);
    if (holdings.size > 0) this.#byNamespace.set(namespace, holdings);
    return holdings;
  }

  subject({ namespace, kind, name }: Named): Subject {
    const others = [...this.inNamespace(namespace).values()].filter((other) => other.name.startsWith(`${name}-`));
    return { namespace, kind, name, lookalikes: others.slice(0, MAX_LOOKALIKES) };
  }

  #forget(namespace: string): void {
    this.#byNamespace.delete(namespace);
    this.version++;
  }

  /** A pod counts once: for the nearest owner that has advice, or else for the topmost. */
  #gather(namespace: string): Map<string, Holding> {
    const preferredLast = [...this.#adviceFor(namespace)].sort(byPreference(namespace)).reverse();
    const advice = new Map(preferredLast.map((each) => [ownerKey(each.target), each]));
    const viewOf = ({ kind, name }: Owner) => this.#workloads.get(kind)?.get(namespace, name);
    const holdings = new Map<string, Holding>();
    const holdingOf = (start: Owner): Holding => {
      const chain = [start, ...ownerChain(start, (owner) => viewOf(owner)?.owner)];
      const owner = chain.find((each) => advice.has(ownerKey(each))) ?? chain.at(-1) ?? start;
      const key = ownerKey(owner);
      const known = holdings.get(key);
      if (known !== undefined) return known;
      const holding = { namespace, ...owner, template: viewOf(owner)?.template, pods: [], advice: advice.get(key) };
      holdings.set(key, holding);
      return holding;
    };
    for (const [kind, cache] of this.#workloads) {
      for (const name of cache.inNamespace(namespace).keys()) holdingOf({ kind, name });
    }
    for (const pod of this.pods.inNamespace(namespace).values()) holdingOf(pod.owner).pods.push(pod);
    return holdings;
  }
}
