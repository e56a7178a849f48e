import type { Hpa } from "../../api/kubernetes/hpa.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import type { PodFacts } from "../../decisions/workloads/pod-record.js";
import { GroupedMap } from "../../units/collections.js";
import { scaledBy, type AutoscalingState } from "../autoscaling/state.js";

/** An autoscaler that changes its target's count. */
export interface ActiveAutoscaler {
  readonly owner: KubeObject;
  readonly hpa: Hpa;
  /** The selector of its target's scale, once that has been read and is valid. */
  selector?: string;
}

/** How long an overlap of the selectors of two different targets may go unseen. */
const POD_INDEX_LIFETIME_MS = 4000;

const uidOf = ({ owner }: ActiveAutoscaler) => owner.metadata.uid ?? "";
const namespaceOf = ({ hpa }: ActiveAutoscaler) => hpa.metadata.namespace ?? "";
const targetOf = ({ hpa }: ActiveAutoscaler) => scaledBy(hpa);
const asActive = (hpa: Hpa): ActiveAutoscaler => ({ owner: hpa, hpa });

/** Finds the autoscalers that would fight over the same pods: the engine's own, and the cluster's HPAs. */
export class ConflictDetector {
  readonly #byNamespace = new GroupedMap<ActiveAutoscaler>();
  readonly #byTarget = new GroupedMap<ActiveAutoscaler>();
  /** By namespace, then pod. */
  readonly #byPod = new Map<string, Map<string, ActiveAutoscaler[]>>();

  constructor(private readonly state: AutoscalingState) {}

  add(active: ActiveAutoscaler): void {
    this.#index(active, active);
  }

  remove(active: ActiveAutoscaler): void {
    this.#index(active, undefined);
  }

  /** The kind and name of another autoscaler of the same target, or of any of `pods`. */
  of(active: ActiveAutoscaler, pods: readonly PodFacts[]): string | undefined {
    const [namespace, target] = [namespaceOf(active), targetOf(active)];
    const byPod = this.#byPod.get(namespace) ?? this.#indexPods(namespace);
    const isOther = (other: ActiveAutoscaler) => uidOf(other) !== uidOf(active);
    const conflicting =
      this.#onTarget(target).find(isOther) ??
      pods.flatMap(({ name }) => byPod.get(name) ?? []).find((other) => isOther(other) && this.#stillExists(other));
    return conflicting && `${conflicting.owner.kind} ${conflicting.owner.metadata.name}`;
  }

  #index(active: ActiveAutoscaler, value: ActiveAutoscaler | undefined): void {
    this.#byNamespace.set(namespaceOf(active), uidOf(active), value);
    this.#byTarget.set(targetOf(active), uidOf(active), value);
  }

  #onTarget(target: string): ActiveAutoscaler[] {
    return [...this.#byTarget.group(target).values(), ...Array.from(this.state.hpasFor(target), asActive)];
  }

  #stillExists(active: ActiveAutoscaler): boolean {
    return this.#onTarget(targetOf(active)).some((other) => uidOf(other) === uidOf(active));
  }

  /** Lists the autoscalers of each pod. All passes in the namespace share the list, or each would compare itself with all the others. */
  #indexPods(namespace: string): Map<string, ActiveAutoscaler[]> {
    const { hpas, scales } = this.state;
    const own = this.#byNamespace.group(namespace);
    const others = Array.from(hpas.inNamespace(namespace).values(), asActive).filter((hpa) => !own.has(uidOf(hpa)));
    const byPod = new Map<string, ActiveAutoscaler[]>();
    for (const active of [...own.values(), ...others]) {
      const selector = scales.cached(namespace, active.hpa.spec.scaleTargetRef)?.selector ?? active.selector ?? "";
      for (const { name } of this.state.selectPods(namespace, selector))
        byPod.set(name, [...(byPod.get(name) ?? []), active]);
    }
    this.#byPod.set(namespace, byPod);
    setTimeout(() => this.#byPod.delete(namespace), POD_INDEX_LIFETIME_MS).unref();
    return byPod;
  }
}
