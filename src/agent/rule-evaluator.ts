import type { Node } from "../api/kubernetes/objects.js";
import { QosEngine, type TickDecision } from "../decisions/qos/engine.js";
import type { RuleResult } from "../decisions/qos/evaluate.js";
import type { QosPolicy } from "../decisions/qos/policies.js";
import type { QosRuleSet } from "../decisions/qos/rules.js";
import type { UsageOf } from "../decisions/qos/samples.js";
import type { Logger } from "../runtime/log.js";
import { Probes, type ProbesOptions, type ProbeSpec } from "./probes/probes.js";
import type { RegoResult } from "./rego/protocol.js";
import { RegoRules } from "./rego/rules.js";
import type { SampleStore } from "./store/sample-store.js";

export interface RuleEvaluatorOptions extends Omit<ProbesOptions, "store" | "log"> {
  /** How much eviction releases beyond the gap to the watermark, as a fraction of that gap. */
  readonly excess: number;
}

function ruleResultOf(result: RegoResult | undefined): RuleResult {
  if (result === undefined || result.state === "pending")
    return { state: "unknown", message: "its Rego policy has not been evaluated yet" };
  if (result.state === "failed") return { state: "failed", message: result.cause };
  return { state: result.state, message: `its Rego policy finds the node ${result.state}` };
}

/** Runs the QoS engine on the host's samples, the probes' results and the results of Rego rules. */
export class RuleEvaluator {
  readonly engine: QosEngine;
  readonly #probes: Probes;
  readonly #rego: RegoRules;
  #ruleSet: QosRuleSet = { policies: [], rules: [], pods: [] };

  constructor(
    private readonly store: SampleStore,
    private readonly usageOf: UsageOf,
    { excess, ...probes }: RuleEvaluatorOptions,
    log: Logger,
  ) {
    this.engine = new QosEngine({ excess });
    this.#probes = new Probes({ ...probes, store, log });
    this.#rego = new RegoRules({ store, probes: this.#probes, log });
  }

  get ruleSet(): QosRuleSet {
    return this.#ruleSet;
  }

  setRules(ruleSet: QosRuleSet, podsOf: (policy: QosPolicy) => ProbeSpec["pods"]): void {
    this.#ruleSet = ruleSet;
    this.#probes.set(
      ruleSet.policies.flatMap((policy) =>
        policy.probe ? { policyKey: policy.key, probe: policy.probe, pods: podsOf(policy) } : [],
      ),
    );
    // Policies are sorted by kind, so namespaced ones come last and are the first to exceed the rule limit.
    this.#rego.set(
      ruleSet.rules.flatMap(({ key, policy, criterion }) =>
        criterion.type === "rego" ? { key, policyKey: policy.key, policy: criterion.source } : [],
      ),
    );
  }

  decide(nowMs: number, { metadata }: Node, evictionLimit: number): TickDecision {
    const ruleSet = this.#ruleSet;
    const { name = "", uid, labels } = metadata;
    void this.#probes.poll(nowMs, { name, uid, labels }, ruleSet.pods);
    const results = this.#rego.evaluate(nowMs);
    return this.engine.tick({
      now: nowMs / 1000,
      ruleSet,
      samples: this.store,
      usageOf: this.usageOf,
      regoResultOf: ({ key }) => ruleResultOf(results.get(key)),
      evictionLimit,
    });
  }

  close(): void {
    this.#probes.set([]);
    this.#rego.set([]);
  }
}
