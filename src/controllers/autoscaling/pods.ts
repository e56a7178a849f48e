import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import type { Pod } from "../../api/kubernetes/objects.js";
import { PODS } from "../../api/resources.js";
import { parseSelector } from "../../api/kubernetes/selector-text.js";
import { podFacts, type PodFacts } from "../../decisions/autoscale/pod-facts.js";
import { GroupedMap, type ObjectCache } from "../../kube/cache.js";
import type { Cluster } from "../../kube/cluster.js";
import { intern } from "../../kube/intern.js";

function compactFacts(pod: Pod): PodFacts {
  const { name, labels, phase, deleting, startTime, ready, requests } = podFacts(pod);
  return { name, labels: intern(labels), phase, deleting, startTime, ready, requests: intern(requests) };
}

/** The cluster's pods by label, so that finding a workload's costs no more in a crowded namespace. */
export class PodIndex {
  readonly cache: ObjectCache<PodFacts>;
  readonly #byLabel = new GroupedMap<PodFacts>();

  constructor(cluster: Cluster) {
    this.cache = cluster.share(PODS, compactFacts);
    this.cache.onChange(({ namespace, name, before, after }) => {
      const file = (pod: PodFacts | undefined, value: PodFacts | undefined) => {
        for (const label of Object.entries(pod?.labels ?? {}))
          this.#byLabel.set(labelKey(namespace, ...label), name, value);
      };
      file(before, undefined);
      file(after, after);
    });
  }

  /** `selector` is text, as in a scale. An empty one selects nothing; a malformed one throws an InputError. */
  select(namespace: string, selector: string): PodFacts[] {
    if (selector === "") return [];
    const parsed = parseSelector(selector);
    let candidates = this.cache.inNamespace(namespace);
    for (const { key, operator, values = [] } of parsed.matchExpressions ?? []) {
      if (operator !== "In" || values.length !== 1) continue;
      const labelled = this.#byLabel.group(labelKey(namespace, key, values[0]!));
      if (labelled.size < candidates.size) candidates = labelled;
    }
    return [...candidates.values()].filter(({ labels }) => matchesLabels(parsed, labels));
  }
}

const labelKey = (namespace: string, key: string, value: string) => `${namespace} ${key}=${value}`;
