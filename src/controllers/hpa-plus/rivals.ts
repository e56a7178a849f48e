import type { Hpa } from "../../api/kubernetes/hpa.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { targetKey } from "../../decisions/workloads/kinds.js";
import type { PodFacts } from "../../decisions/workloads/pod-record.js";
import { GroupedMap } from "../../units/collections.js";
import type { AutoscalingState } from "../autoscaling/state.js";

/** An autoscaler that changes its target's count. */
export interface Claimant {
  readonly owner: KubeObject;
  readonly hpa: Hpa;
  /** Of its target, once that has been read and found sound. */
  selector?: string;
}

/** How long an overlap of the selectors of two different targets may go unseen. */
const SURVEY_LIFETIME_MS = 4000;

const uidOf = ({ owner }: Claimant) => owner.metadata.uid ?? "";
const namespaceOf = ({ hpa }: Claimant) => hpa.metadata.namespace ?? "";
const targetOf = (claimant: Claimant) => targetKey(namespaceOf(claimant), claimant.hpa.spec.scaleTargetRef);
const asClaimant = (hpa: Hpa): Claimant => ({ owner: hpa, hpa });

/** Finds the autoscalers that would fight over the same pods: the engine's own, and the cluster's HPAs. */
export class Rivals {
  readonly #byNamespace = new GroupedMap<Claimant>();
  readonly #byTarget = new GroupedMap<Claimant>();
  /** By namespace, then pod. */
  readonly #surveys = new Map<string, Map<string, Claimant[]>>();

  constructor(private readonly state: AutoscalingState) {}

  add(claimant: Claimant): void {
    this.#file(claimant, claimant);
  }

  remove(claimant: Claimant): void {
    this.#file(claimant, undefined);
  }

  /** The kind and name of another autoscaler of the same target, or of any of `pods`. */
  of(claimant: Claimant, pods: readonly PodFacts[]): string | undefined {
    const [namespace, target] = [namespaceOf(claimant), targetOf(claimant)];
    const survey = this.#surveys.get(namespace) ?? this.#survey(namespace);
    const isOther = (other: Claimant) => uidOf(other) !== uidOf(claimant);
    const rival =
      this.#onTarget(target).find(isOther) ??
      pods.flatMap(({ name }) => survey.get(name) ?? []).find((other) => isOther(other) && this.#remains(other));
    return rival && `${rival.owner.kind} ${rival.owner.metadata.name}`;
  }

  #file(claimant: Claimant, value: Claimant | undefined): void {
    this.#byNamespace.set(namespaceOf(claimant), uidOf(claimant), value);
    this.#byTarget.set(targetOf(claimant), uidOf(claimant), value);
  }

  #onTarget(target: string): Claimant[] {
    return [...this.#byTarget.group(target).values(), ...Array.from(this.state.hpasFor(target), asClaimant)];
  }

  #remains(claimant: Claimant): boolean {
    return this.#onTarget(targetOf(claimant)).some((other) => uidOf(other) === uidOf(claimant));
  }

  /** One survey serves every pass in the namespace, which would otherwise each look at all the others. */
  #survey(namespace: string): Map<string, Claimant[]> {
    const { hpas, scales } = this.state;
    const own = this.#byNamespace.group(namespace);
    const others = Array.from(hpas.inNamespace(namespace).values(), asClaimant).filter((hpa) => !own.has(uidOf(hpa)));
    const survey = new Map<string, Claimant[]>();
    for (const claimant of [...own.values(), ...others]) {
      const selector = scales.cached(namespace, claimant.hpa.spec.scaleTargetRef)?.selector ?? claimant.selector ?? "";
      for (const { name } of this.state.selectPods(namespace, selector))
        survey.set(name, [...(survey.get(name) ?? []), claimant]);
    }
    this.#surveys.set(namespace, survey);
    setTimeout(() => this.#surveys.delete(namespace), SURVEY_LIFETIME_MS).unref();
    return survey;
  }
}
