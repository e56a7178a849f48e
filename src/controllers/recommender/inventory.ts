import type { ApiResource } from "../../api/resources.js";
import { oomKillsOf } from "../../decisions/workloads/oom-kills.js";
import type { OwnerLookup } from "../../decisions/workloads/ownership.js";
import type { PodRecord } from "../../decisions/workloads/pod-record.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { ObjectCache } from "../../kube/cache.js";
import { OwnerIndex, watchOwners, watchWorkloadKind } from "../../kube/owners.js";
import { watchPods } from "../../kube/records.js";
import { isUnchanged } from "../../runtime/controller.js";
import { createStopper } from "../../runtime/runtime.js";
import { GroupedMap } from "../../units/collections.js";
import type { Context } from "../context.js";
import { sameKind } from "./plan.js";
import { viewPod, type PodView } from "./views.js";

/** A killed pod is often deleted before the recommender has looked at it. */
const DEPARTED_MS = 10 * 60_000;

/** The owner index, with the custom kinds that rules select and the OOM-killed pods that were deleted lately. */
export class Inventory {
  readonly owners: OwnerIndex;
  readonly pods: ObjectCache<PodRecord>;
  readonly #departed = new GroupedMap<PodRecord>();
  readonly #customKinds = new Map<ObjectCache<WorkloadRecord>, AbortController>();

  /** `changed` gets each namespace in which a workload has changed in a way that bears on recommendations. */
  constructor(
    private readonly context: Context,
    private readonly changed: (namespace: string) => void,
  ) {
    this.owners = watchOwners(context.cache);
    this.pods = watchPods(context.cache);
    this.pods.onChange(({ before, after }) => {
      if (after === undefined && before !== undefined && oomKillsOf(before).length > 0) this.#remember(before);
    });
    for (const cache of this.owners.kinds) this.#reportChanges(cache);
  }

  /** The cache of a kind at exactly this version, if it is being watched. */
  find(wanted: Pick<ApiResource, "apiVersion" | "kind">): ObjectCache<WorkloadRecord> | undefined {
    return [...this.owners.kinds].find(({ resource }) => sameKind(resource, wanted));
  }

  watchCustomKind(resource: ApiResource): void {
    const stopper = createStopper(this.context.signal);
    const cache = watchWorkloadKind(this.context.cache.until(stopper.signal), resource);
    this.#customKinds.set(cache, stopper);
    this.owners.kinds.add(cache);
    this.#reportChanges(cache);
  }

  /** Stops watching the custom kinds that are not listed. */
  retain(wanted: readonly Pick<ApiResource, "apiVersion" | "kind">[]): void {
    for (const [cache, stopper] of this.#customKinds) {
      if (wanted.some((kind) => sameKind(kind, cache.resource))) continue;
      stopper.abort();
      this.#customKinds.delete(cache);
      this.owners.kinds.delete(cache);
    }
  }

  ownersIn(namespace: string): OwnerLookup {
    return (object) =>
      this.owners.ownerOf(namespace, object) ??
      (object.kind === "Pod" ? this.#departed.get(namespace, object.name)?.controller : undefined);
  }

  /** The number of pods and workloads. */
  sizeOf(namespace: string): number {
    return [this.pods, ...this.owners.kinds].reduce((sum, cache) => sum + cache.inNamespace(namespace).size, 0);
  }

  podsOf({ namespace, kind, name }: WorkloadRecord): PodView[] {
    const isOurs = ({ controller }: PodRecord) =>
      controller &&
      this.owners.chain(namespace, controller).some((owner) => owner.kind === kind && owner.name === name);
    const departed = [...this.#departed.group(namespace).values()].filter(
      (pod) => !this.pods.get(namespace, pod.name) && isOurs(pod),
    );
    return [...departed, ...this.owners.podsOf(namespace, { kind, name })].map(viewPod);
  }

  #reportChanges(cache: ObjectCache<WorkloadRecord>): void {
    cache.onChange((change) => {
      if (isUnchanged(change, (workload) => ({ ...workload, scale: undefined }))) return;
      this.changed(change.namespace);
      // Such a workload bears on volumes, which are cluster-scoped.
      if ([change.before, change.after].some((each) => each?.claims.length || each?.claimStems.length))
        this.changed("");
    });
  }

  #remember(pod: PodRecord): void {
    this.#departed.set(pod.namespace, pod.name, { ...pod, deleting: true });
    setTimeout(() => this.#departed.set(pod.namespace, pod.name, undefined), DEPARTED_MS).unref();
  }
}
