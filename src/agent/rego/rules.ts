import { probeMetric } from "../../decisions/qos/samples.js";
import type { Logger } from "../../runtime/log.js";
import { MAX_REGO_RULES } from "../../runtime/rego/compiler.js";
import { requiredMetricsOf, type RequiredMetrics } from "../../runtime/rego/source.js";
import type { Probes } from "../probes/probes.js";
import type { RegoResult } from "./protocol.js";
import { RegoRunner } from "./runner.js";
import type { SampleStore } from "../store/sample-store.js";

export interface RegoRule {
  /** Unique on the node. */
  readonly key: string;
  /** The key of the object that has the rule: `Kind/name`, or `Kind/namespace/name`. */
  readonly policyKey: string;
  /** The Rego text. */
  readonly policy: string;
}

type ParsedRule = RegoRule & { readonly required: RequiredMetrics };

interface RegoRulesOptions {
  readonly store: SampleStore;
  readonly probes: Pick<Probes, "metricsOf" | "whyMissing">;
  readonly log: Logger;
  readonly runner?: RegoRunner;
}

const TOO_MANY: RegoResult = {
  state: "failed",
  cause: `a node evaluates at most ${MAX_REGO_RULES} Rego rules; merge some, or narrow their selectors`,
};

/** The node's Rego rules. While there are none, no thread or `opa` process is started. */
export class RegoRules {
  readonly #runner: RegoRunner;
  #rules: readonly ParsedRule[] = [];
  #results = new Map<string, RegoResult>();

  constructor(private readonly options: RegoRulesOptions) {
    this.#runner = options.runner ?? new RegoRunner();
  }

  /**
   * Call it when the rules change, and with an empty list to stop. Rules past the limit fail, so put namespaced ones
   * last.
   */
  set(rules: readonly RegoRule[]): void {
    this.#rules = rules.map((rule) => ({ ...rule, required: requiredMetricsOf(rule.policy) }));
    this.#runner.setPolicies(new Map(rules.slice(0, MAX_REGO_RULES).map(({ key, policy }) => [key, policy])));
  }

  /**
   * Call it on each tick, after measuring and `Probes.poll`. It never waits, so it returns the previous tick's results.
   */
  evaluate(nowMs: number): ReadonlyMap<string, RegoResult> {
    const results = new Map<string, RegoResult>();
    this.#rules.forEach((rule, index) => {
      const { key } = rule;
      const result = index < MAX_REGO_RULES ? this.#runner.evaluate(key, nowMs, () => this.#input(rule)) : TOO_MANY;
      if (result.state === "failed" && this.#results.get(key)?.state !== "failed") {
        this.options.log.warn({ rule: key, cause: result.cause }, "a Rego rule could not be evaluated");
      }
      results.set(key, result);
    });
    return (this.#results = results);
  }

  /**
   * The metrics that the policy names. If one is missing, this returns why, because Rego would treat a comparison with
   * a missing value as healthy.
   */
  #input({ policyKey, required }: ParsedRule): object | string {
    const { store, probes } = this.options;
    // Reading a metric also marks it as in use, so that it is measured on every tick.
    const absent = required.builtIns.filter((name) => store.read(name).length === 0);
    if (absent.length > 0) return `there is no current sample of input.crane.${absent.join(", input.crane.")}`;
    const probed = required.everyProbed ? probes.metricsOf(policyKey) : required.probed;
    for (const name of probed) {
      const why = probes.whyMissing(policyKey, name);
      if (why !== undefined) return `input.${name} is missing: ${why}`;
    }
    const crane = store.latestBuiltIns((name) => required.everyBuiltIn || required.builtIns.includes(name));
    // A namespaced policy must not see the containers of other namespaces.
    const namespace = /^[^/]+\/([^/]+)\//.exec(policyKey)?.[1];
    for (const [name, series] of Object.entries(crane)) {
      if (namespace === undefined || typeof series === "number") continue;
      crane[name] = series.filter(({ labels }) => (labels.PodNamespace ?? namespace) === namespace);
    }
    return { ...Object.fromEntries(probed.map((name) => [name, store.read(probeMetric(policyKey, name))])), crane };
  }
}
