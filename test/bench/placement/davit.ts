// davit's decision code, fed as the extender feeds it.
import { assessNode, type NodeAssessment } from "../../../src/decisions/placement/assess.js";
import {
  exceededLimit,
  EXTENDER_WEIGHT,
  scoreNode,
  toExtenderScores,
} from "../../../src/decisions/placement/decide.js";
import { estimateUsage, type IncomingPod } from "../../../src/decisions/placement/estimate.js";
import { RecentPlacements, type Placement } from "../../../src/decisions/placement/recent-placements.js";
import { DEFAULT_LOAD_POLICY, type LoadPolicy } from "../../../src/decisions/placement/policy.js";
import { formatAmounts } from "../../../src/units/resources.js";
import type { BoundPod, SimulatedNode } from "./cluster.js";
import type { Method, MethodFactory, PodSpec } from "./method.js";

/** The scheduler has placed this many more pods by the time the extender sees a binding. */
const LAG_PODS = 4;

class Extender implements Method {
  readonly #assessments: (NodeAssessment | undefined)[] = [];
  readonly #ledger: RecentPlacements;
  readonly #sizes = new Map<PodSpec, IncomingPod>();
  /** Bindings that have not shown yet, oldest first. The ledger holds the extender's guess for each. */
  readonly #unseen: Placement[] = [];
  #guess: SimulatedNode | undefined;

  constructor(
    nodes: readonly SimulatedNode[],
    private readonly isAdvised: boolean,
    private readonly policy: LoadPolicy,
  ) {
    const indexes = new Map(nodes.map(({ name, index }) => [name, index]));
    this.#ledger = new RecentPlacements((name) => (this.#assessments[indexes.get(name)!] = undefined));
  }

  filter(pod: PodSpec, nodes: readonly SimulatedNode[], now: number): SimulatedNode[] {
    const incoming = this.#sizeOf(pod);
    const passed = nodes.filter((node) => exceededLimit(this.#assess(node, now), incoming) === undefined);
    this.#guess = passed[0];
    return passed;
  }

  score(pod: PodSpec, nodes: readonly SimulatedNode[], now: number): number[] {
    const incoming = this.#sizeOf(pod);
    const scores = nodes.map((node) => scoreNode(this.#assess(node, now), incoming));
    const { extenderScores, best } = toExtenderScores(scores, this.#unseen.length > 0);
    this.#guess = nodes[best];
    return extenderScores.map((score) => score * 10 * EXTENDER_WEIGHT);
  }

  annotated(now: number): void {
    this.#assessments.fill(undefined);
    this.#ledger.prune(now, this.policy.horizonSeconds);
  }

  bound(pod: PodSpec, { uid, node, time }: BoundPod): void {
    const { cpu, memory } = this.#sizeOf(pod);
    const on = ({ name }: SimulatedNode) => ({ pod: uid, node: name, time, ended: false, cpu, memory });
    this.#ledger.record(on(this.#guess!));
    this.#unseen.push(on(node));
    if (this.#unseen.length > LAG_PODS) this.#ledger.record(this.#unseen.shift()!);
  }

  ended({ uid }: BoundPod): void {
    this.#ledger.applyChange(this.#ledger.of(uid), undefined);
  }

  idle(): void {
    for (const binding of this.#unseen.splice(0)) this.#ledger.record(binding);
  }

  #assess(node: SimulatedNode, now: number): NodeAssessment {
    const kept = this.#assessments[node.index];
    if (kept !== undefined && now < kept.validUntil) return kept;
    return (this.#assessments[node.index] = assessNode(node, this.#ledger.on(node.name), this.policy, now));
  }

  #sizeOf(pod: PodSpec): IncomingPod {
    if (!this.#sizes.has(pod)) {
      const resources = { requests: formatAmounts(pod.requests), limits: formatAmounts(pod.limits) };
      const spec = { containers: [{ name: "app", resources }] };
      const advice = this.isAdvised ? new Map([["app", pod.advice]]) : undefined;
      this.#sizes.set(pod, estimateUsage({ metadata: {}, spec }, advice, this.policy));
    }
    return this.#sizes.get(pod)!;
  }
}

export const davit =
  ({ isAdvised }: { isAdvised: boolean }): MethodFactory =>
  (nodes) =>
    new Extender(nodes, isAdvised, DEFAULT_LOAD_POLICY);
