import { probeMetric } from "../decisions/qos/samples.js";
import type { Logger } from "../runtime/log.js";
import { MAX_REGO_RULES } from "../runtime/rego/compiler.js";
import { needsOf, type Needs } from "../runtime/rego/source.js";
import type { Probes } from "./probes/probes.js";
import type { Verdict } from "./rego/protocol.js";
import { RegoRunner } from "./rego/runner.js";
import type { SampleStore } from "./store/sample-store.js";

export type { Verdict };

export interface RegoRule {
  /** Unique on the node. */
  readonly key: string;
  /** Of the object that holds the rule: `Kind/name`, or `Kind/namespace/name`. */
  readonly policyKey: string;
  /** The Rego text. */
  readonly policy: string;
}

type Prepared = RegoRule & { readonly needs: Needs };

interface Options {
  readonly store: SampleStore;
  readonly probes: Pick<Probes, "metricsOf" | "whyMissing">;
  readonly log: Logger;
  readonly runner?: RegoRunner;
}

const TOO_MANY: Verdict = {
  state: "failed",
  cause: `a node evaluates at most ${MAX_REGO_RULES} Rego rules; merge some, or narrow their selectors`,
};

/** The node's Rego rules. While there is none, it starts no thread and no program. */
export class RegoPolicies {
  readonly #runner: RegoRunner;
  #rules: readonly Prepared[] = [];
  #verdicts = new Map<string, Verdict>();

  constructor(private readonly options: Options) {
    this.#runner = options.runner ?? new RegoRunner();
  }

  /** Call it when the rules change, and with none at the end. Past the limit the last ones fail, so put tenants' last. */
  set(rules: readonly RegoRule[]): void {
    this.#rules = rules.map((rule) => ({ ...rule, needs: needsOf(rule.policy) }));
    this.#runner.setPolicies(new Map(rules.slice(0, MAX_REGO_RULES).map(({ key, policy }) => [key, policy])));
  }

  /** Call it on each tick, after measuring and `Probes.poll`. It never waits: the verdicts are on the tick before. */
  evaluate(nowMs: number): ReadonlyMap<string, Verdict> {
    const verdicts = new Map<string, Verdict>();
    this.#rules.forEach((rule, index) => {
      const { key } = rule;
      const verdict = index < MAX_REGO_RULES ? this.#runner.ask(key, nowMs, () => this.#input(rule)) : TOO_MANY;
      if (verdict.state === "failed" && this.#verdicts.get(key)?.state !== "failed") {
        this.options.log.warn({ rule: key, cause: verdict.cause }, "a Rego rule has no verdict");
      }
      verdicts.set(key, verdict);
    });
    return (this.#verdicts = verdicts);
  }

  /** Only what the policy names, or else what is missing: a comparison with nothing would come out healthy. */
  #input({ policyKey, needs }: Prepared): object | string {
    const { store, probes } = this.options;
    // Reading a metric also tells the collectors that it is wanted.
    const absent = needs.builtIns.filter((name) => store.read(name).length === 0);
    if (absent.length > 0) return `there is no current sample of input.crane.${absent.join(", input.crane.")}`;
    const probed = needs.everyProbed ? probes.metricsOf(policyKey) : needs.probed;
    for (const name of probed) {
      const why = probes.whyMissing(policyKey, name);
      if (why !== undefined) return `input.${name} is missing: ${why}`;
    }
    const crane = store.latestBuiltIns((name) => needs.everyBuiltIn || needs.builtIns.includes(name));
    // A tenant sees no other namespace's containers.
    const namespace = /^[^/]+\/([^/]+)\//.exec(policyKey)?.[1];
    for (const [name, series] of Object.entries(crane)) {
      if (namespace === undefined || typeof series === "number") continue;
      crane[name] = series.filter(({ labels }) => (labels.PodNamespace ?? namespace) === namespace);
    }
    return { ...Object.fromEntries(probed.map((name) => [name, store.read(probeMetric(policyKey, name))])), crane };
  }
}
