import { QosEngine, type TickDecision } from "../decisions/qos/engine.js";
import type { RuleVerdict } from "../decisions/qos/evaluate.js";
import type { QosPolicy } from "../decisions/qos/policies.js";
import type { QosRuleSet } from "../decisions/qos/rules.js";
import type { UsageOf } from "../decisions/qos/samples.js";
import type { Logger } from "../runtime/log.js";
import type { MarkedNode } from "./node-marks.js";
import { RegoPolicies, type Verdict as RegoVerdict } from "./policies.js";
import { Probes, type ProbesOptions, type ProbeSpec } from "./probes/probes.js";
import type { SampleStore } from "./store/sample-store.js";

export interface JudgeOptions extends Omit<ProbesOptions, "store" | "log"> {
  /** The fraction of a gap that eviction releases on top of it. */
  readonly excess: number;
}

function verdictOf(answer: RegoVerdict | undefined): RuleVerdict {
  if (answer === undefined || answer.state === "pending")
    return { state: "unknown", message: "its policy has given no answer yet" };
  if (answer.state === "failed") return { state: "failed", message: answer.cause };
  return { state: answer.state, message: `its Rego policy finds the node ${answer.state}` };
}

/** Gives the engine what its rules need beside the host's samples: probes' results and Rego's answers. */
export class Judge {
  readonly engine: QosEngine;
  readonly #probes: Probes;
  readonly #rego: RegoPolicies;
  #ruleSet: QosRuleSet = { policies: [], rules: [], pods: [] };

  constructor(
    private readonly store: SampleStore,
    private readonly usageOf: UsageOf,
    { excess, ...probes }: JudgeOptions,
    log: Logger,
  ) {
    this.engine = new QosEngine({ excess });
    this.#probes = new Probes({ ...probes, store, log });
    this.#rego = new RegoPolicies({ store, probes: this.#probes, log });
  }

  follows(ruleSet: QosRuleSet): boolean {
    return ruleSet === this.#ruleSet;
  }

  follow(ruleSet: QosRuleSet, podsOf: (policy: QosPolicy) => ProbeSpec["pods"]): void {
    this.#ruleSet = ruleSet;
    this.#probes.set(
      ruleSet.policies.flatMap((policy) =>
        policy.probe ? { policyKey: policy.key, probe: policy.probe, pods: podsOf(policy) } : [],
      ),
    );
    // Policies are sorted by kind, which puts the tenants' last.
    this.#rego.set(
      ruleSet.rules.flatMap(({ key, policy, criterion }) =>
        criterion.type === "rego" ? { key, policyKey: policy.key, policy: criterion.source } : [],
      ),
    );
  }

  decide(nowMs: number, { metadata }: MarkedNode, evictionLimit: number): TickDecision {
    const ruleSet = this.#ruleSet;
    const { name = "", uid, labels } = metadata;
    void this.#probes.poll(nowMs, { name, uid, labels }, ruleSet.pods);
    const answers = this.#rego.evaluate(nowMs);
    return this.engine.tick({
      now: nowMs / 1000,
      ruleSet,
      samples: this.store,
      usageOf: this.usageOf,
      regoVerdictOf: ({ key }) => verdictOf(answers.get(key)),
      evictionLimit,
    });
  }

  close(): void {
    this.#probes.set([]);
    this.#rego.set([]);
  }
}
