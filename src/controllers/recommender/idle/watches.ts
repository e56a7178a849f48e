import { isDeepStrictEqual } from "node:util";
import type { KubeObject } from "../../../api/kubernetes/objects.js";
import type { ResourceSelector } from "../../../api/analysis/recommendation-rule.js";
import {
  ENDPOINT_SLICES,
  NODES,
  PERSISTENT_VOLUMES,
  PODS,
  SERVICES,
  type ApiResource,
} from "../../../api/resources.js";
import { untilSynced, type ObjectCache, type Projection } from "../../../kube/cache.js";
import { idleKindOf } from "../../../decisions/recommend/recommenders.js";
import { createStopper } from "../../../runtime/runtime.js";
import type { Context } from "../../context.js";
import type { WorkloadView } from "../views.js";
import { viewNode, viewOccupant, viewService, viewSlice, viewVolume } from "./views.js";

/** A cache, and how its watch fares. */
export type Watched<T = unknown> = ObjectCache<T> & { readonly resource: ApiResource; readonly problem: unknown };

/** A watch that runs between `start` and `stop`. */
class OnDemand<T> {
  cache: Watched<T> | undefined;
  #stopper: AbortController | undefined;

  constructor(
    private readonly context: Context,
    private readonly open: (signal: AbortSignal) => Watched<T>,
  ) {}

  start(): Watched<T> {
    this.#stopper ??= createStopper(this.context.signal);
    return (this.cache ??= this.open(this.#stopper.signal));
  }

  stop(): void {
    this.#stopper?.abort();
    this.cache = this.#stopper = undefined;
  }
}

/** The objects that tell whether something is idle. Each kind is watched only while a rule needs it. */
export class IdleWatches {
  readonly nodes;
  readonly volumes;
  readonly services;
  readonly slices;
  /** Apart from the inventory's, which holds neither labels nor pods without an owner. */
  readonly pods;
  /** For each kind of target: its own watch, and those of what may be using it. */
  readonly #needs: ReadonlyMap<ApiResource | undefined, readonly [OnDemand<WorkloadView>, ...OnDemand<unknown>[]]>;
  /** The kinds of target that rules select. */
  readonly #wanted = new Map<ApiResource, AbortController>();

  /** `changed` hears of each namespace whose targets may have changed; "" stands for the cluster's own. */
  constructor(
    private readonly context: Context,
    private readonly changed: (namespace: string) => void,
  ) {
    this.nodes = this.#onDemand(NODES, viewNode, changed);
    this.volumes = this.#onDemand(PERSISTENT_VOLUMES, viewVolume, changed);
    this.services = this.#onDemand(SERVICES, viewService, changed);
    this.slices = this.#onDemand(ENDPOINT_SLICES, viewSlice, (namespace) => this.#concernsServices(namespace));
    this.pods = this.#onDemand(PODS, viewOccupant, (namespace) => {
      this.#concernsServices(namespace);
      if (this.#wanted.has(NODES) || this.#wanted.has(PERSISTENT_VOLUMES)) changed("");
    });
    this.#needs = new Map([
      [NODES, [this.nodes, this.pods]],
      [PERSISTENT_VOLUMES, [this.volumes, this.pods]],
      [SERVICES, [this.services, this.slices, this.pods]],
    ]);
  }

  /** Starts what advice on the selector's kind needs, and returns those caches. A workload needs none. */
  watch(selector: ResourceSelector): Watched[] {
    const kind = idleKindOf(selector);
    const caches = this.#needs.get(kind)?.map((each) => each.start()) ?? [];
    if (kind !== undefined && !this.#wanted.has(kind)) {
      const stopper = createStopper(this.context.signal);
      this.#wanted.set(kind, stopper);
      void untilSynced(caches, stopper.signal).then(() => [...caches[0]!.namespaces()].forEach(this.changed));
    }
    return caches;
  }

  /** Stops what none of the selectors needs. */
  retain(selectors: readonly ResourceSelector[]): void {
    const kinds = new Set(selectors.map(idleKindOf));
    for (const [kind, stopper] of this.#wanted) {
      if (kinds.has(kind)) continue;
      stopper.abort();
      this.#wanted.delete(kind);
    }
    const needed = new Set([...kinds].flatMap((kind) => this.#needs.get(kind) ?? []));
    for (const each of [...this.#needs.values()].flat()) if (!needed.has(each)) each.stop();
  }

  /** The targets of a kind, once all that may be using them has been read: before that, each would look idle. */
  find(selector: ResourceSelector): Watched<WorkloadView> | undefined {
    const needs = this.#needs.get(idleKindOf(selector));
    return needs?.every(({ cache }) => cache?.synced) ? needs[0].cache : undefined;
  }

  /** False while a new user of such a target could go unseen. */
  isLive(selector: ResourceSelector): boolean {
    return this.#needs.get(idleKindOf(selector))?.every(({ cache }) => cache?.live) === true;
  }

  #concernsServices(namespace: string): void {
    if (this.services.cache?.inNamespace(namespace).size) this.changed(namespace);
  }

  #onDemand<O extends KubeObject, T>(
    resource: ApiResource,
    project: Projection<O, T>,
    changed: (namespace: string) => void,
  ): OnDemand<T> {
    return new OnDemand(this.context, (signal) => {
      const cache = this.context.cluster.watch(resource, project, { signal });
      cache.onChange(({ namespace, before, after }) => {
        if (!isDeepStrictEqual(before, after)) changed(namespace);
      });
      return cache;
    });
  }
}
