import { RIGHT_SIZE_LABEL } from "../../api/names.js";
import type { KubeObject, Pod } from "../../api/kubernetes/objects.js";
import { NAMESPACES, PODS, RECOMMENDATIONS, type ApiResource } from "../../api/resources.js";
import type { ObjectCache, Projection } from "../../kube/cache.js";
import type { Informer } from "../../kube/informer.js";
import { watchWorkloads, type WorkloadView } from "../../kube/workload-view.js";
import { viewRunningPod, type RunningPod } from "../../decisions/resize/running-pod.js";
import type { Observed } from "../../decisions/resize/workload.js";
import { createStopper } from "../../runtime/runtime.js";
import type { Context } from "../context.js";

const IN_PLACE = "in-place";
const asksForResizes = ({ metadata }: KubeObject) => metadata.labels?.[RIGHT_SIZE_LABEL] === IN_PLACE || undefined;

type Watched = Pick<Informer<KubeObject, unknown>, "live" | "anticipate">;

interface Rules {
  readonly view: WorkloadView;
  readonly caches: ReadonlyMap<ApiResource, Watched>;
  readonly stopper: AbortController;
}

/** Until something is labelled, this reads only labels: the namespaces', and the pods' from a watch that others share. */
export class Watches {
  readonly labels: readonly ObjectCache<true>[];
  readonly #namespaces: ObjectCache<true>;
  readonly #labelledPods: ObjectCache<true>;
  readonly #pods = new Map<string, { cache: Informer<Pod, RunningPod>; stopper: AbortController }>();
  #rules: Rules | undefined;

  /** `changed` hears of each namespace in which something that bears on a resize has changed. */
  constructor(
    private readonly context: Context,
    private readonly changed: (namespace: string) => void,
  ) {
    this.#namespaces = context.cluster.watch(NAMESPACES, asksForResizes, { metadataOnly: true });
    this.#namespaces.onChange(({ name }) => changed(name));
    this.#labelledPods = context.cluster.share(PODS, asksForResizes);
    this.#labelledPods.onChange(({ namespace, before, after }) => before !== after && changed(namespace));
    this.labels = [this.#namespaces, this.#labelledPods];
  }

  /** Starts or stops the watches that the namespace needs, and says whether it needs any. */
  follow(namespace: string): boolean {
    const wanted = this.#namespaces.get("", namespace) === true || this.#labelledPods.inNamespace(namespace).size > 0;
    if (wanted && !this.#pods.has(namespace)) {
      const stopper = createStopper(this.context.signal);
      const cache = this.context.cluster.watch(PODS, viewRunningPod, { namespace, signal: stopper.signal });
      cache.onChange(() => this.changed(namespace));
      this.#pods.set(namespace, { cache, stopper });
      this.#rules ??= this.#watchRules();
    } else if (!wanted) {
      this.#pods.get(namespace)?.stopper.abort();
      this.#pods.delete(namespace);
      if (this.#pods.size === 0) {
        this.#rules?.stopper.abort();
        this.#rules = undefined;
      }
    }
    return wanted;
  }

  /** The namespace's pods that have opted in. Undefined while a cache may be missing changes. */
  async observe(namespace: string): Promise<Observed[] | undefined> {
    const [pods, rules] = [this.#pods.get(namespace)?.cache, this.#rules];
    if (!pods || !rules || ![pods, ...this.labels, ...rules.caches.values()].every(({ live }) => live))
      return undefined;
    const inherited = this.#namespaces.get("", namespace) && IN_PLACE;
    const optedIn = [...pods.values()].filter(({ mode }) => (mode ?? inherited) === IN_PLACE);
    const controllers = new Map(optedIn.map(({ controller }) => [controller.uid, controller]));
    const read = [...controllers].map(
      async ([uid, owner]) => [uid, await rules.view.factsFor(namespace, owner)] as const,
    );
    const factsByController = new Map(await Promise.all(read));
    return optedIn.flatMap((pod) => {
      const facts = factsByController.get(pod.controller.uid);
      return facts === undefined ? [] : { pod, facts };
    });
  }

  wrotePod(pod: Pod): void {
    this.#pods.get(pod.metadata.namespace ?? "")?.cache.anticipate(pod);
  }

  wroteRecommendation(recommendation: KubeObject): void {
    this.#rules?.caches.get(RECOMMENDATIONS)?.anticipate(recommendation);
  }

  #watchRules(): Rules {
    const { cluster, systemNamespace, signal } = this.context;
    const stopper = createStopper(signal);
    const caches = new Map<ApiResource, Watched>();
    const watch = <O extends KubeObject, T>(resource: ApiResource, project: Projection<O, T>) => {
      const cache = cluster.watch(resource, project, { signal: stopper.signal });
      cache.onChange(({ namespace }) => {
        // Advice in the system's namespace may be about any other.
        const concerned =
          resource === RECOMMENDATIONS && namespace === systemNamespace ? this.#pods.keys() : [namespace];
        for (const each of concerned) if (this.#pods.has(each)) this.changed(each);
      });
      caches.set(resource, cache);
      return cache;
    };
    const view = watchWorkloads({ watch, fetch: cluster.fetch.bind(cluster) }, systemNamespace, stopper.signal);
    return { view, caches, stopper };
  }
}
