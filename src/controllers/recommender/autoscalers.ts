import { isDeepStrictEqual } from "node:util";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import type { Hpa, MetricSpec } from "../../api/kubernetes/hpa.js";
import { CREATED_BY_RULE_ANNOTATION } from "../../api/names.js";
import { EHPAS, HPAS } from "../../api/resources.js";
import { targetKey } from "../../decisions/workloads/scale-target.js";
import { isEhpaChild } from "../../decisions/autoscale/min-replicas.js";
import { indexBy } from "../../kube/cache.js";
import type { Informer } from "../../kube/informer.js";
import { messageOf } from "../../units/errors.js";
import type { Context } from "../context.js";
import type { WorkloadView } from "./views.js";

/** Without the status, which changes all the time. */
export interface AutoscalerView {
  readonly name: string;
  readonly target: string;
  readonly maxReplicas: number;
  readonly metrics: readonly MetricSpec[];
  readonly preview: boolean;
  /** The rule whose adoption made it. */
  readonly rule: string | undefined;
}

const view = ({ metadata, spec }: Hpa | Ehpa): AutoscalerView => ({
  name: metadata.name ?? "",
  target: targetKey(metadata.namespace ?? "", spec.scaleTargetRef),
  maxReplicas: spec.maxReplicas,
  metrics: spec.metrics ?? [],
  preview: "scaleStrategy" in spec && spec.scaleStrategy === "Preview",
  rule: metadata.annotations?.[CREATED_BY_RULE_ANNOTATION],
});

const firstByName = (views: Iterable<AutoscalerView>) => [...views].sort((a, b) => a.name.localeCompare(b.name))[0];

/** The workloads' autoscalers. The autoscaling controllers may be off, so these caches are the recommender's own. */
export class Autoscalers {
  readonly ehpas: Informer<Ehpa, AutoscalerView>;
  readonly #hpas: Informer<Hpa, AutoscalerView>;
  readonly #ehpasFor: (target: string) => Iterable<AutoscalerView>;
  readonly #hpasFor: (target: string) => Iterable<AutoscalerView>;

  constructor({ cluster, signal }: Context, changed: (namespace: string) => void) {
    this.ehpas = cluster.watch<Ehpa, AutoscalerView>(EHPAS, view, { signal });
    this.#hpas = cluster.watch(HPAS, (hpa: Hpa) => (isEhpaChild(hpa) ? undefined : view(hpa)), { signal });
    this.#ehpasFor = indexBy(this.ehpas, ({ target }) => target);
    this.#hpasFor = indexBy(this.#hpas, ({ target }) => target);
    for (const cache of [this.ehpas, this.#hpas]) {
      cache.onChange(({ namespace, before, after }) => {
        if (!isDeepStrictEqual(before, after)) changed(namespace);
      });
    }
  }

  /** A list that failed counts, so that a missing right does not hold up the Resource recommender. */
  get synced(): boolean {
    return [this.ehpas, this.#hpas].every(({ synced, problem }) => synced || problem !== undefined);
  }

  /** Throws unless `of` can be relied on. */
  assertKnown(): void {
    const unread = [this.ehpas, this.#hpas].find(({ synced }) => !synced);
    if (unread !== undefined) throw new Error(`cannot list ${unread.resource.plural}: ${messageOf(unread.problem)}`);
  }

  of(workload: WorkloadView): { readonly ehpa?: AutoscalerView; readonly hpa?: AutoscalerView } {
    const key = targetKey(workload.namespace, workload);
    return { ehpa: firstByName(this.#ehpasFor(key)), hpa: firstByName(this.#hpasFor(key)) };
  }
}
