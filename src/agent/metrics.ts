import { Counter, Gauge, Histogram, Summary, type Registry } from "prom-client";
import type { TickDecision } from "../decisions/qos/engine.js";
import { scrapedGauge } from "../runtime/gauge.js";
import type { EvictionResult } from "./evictor.js";

const crane = (suffix: string) => `crane_craneAgent_${suffix}`;
const BUCKETS = [0.01, 0.05, 0.1, 0.5, 1, ...Array.from({ length: 12 }, (_, i) => 2.5 * (i + 1)), 50, 75, 100, 1000];
const STEP_LABELS = ["module", "subcomponent", "step"] as const;
const EXECUTOR_LABELS = ["subcomponent", "step"] as const;

/** Crane's module, subcomponent and step. */
const STEPS = {
  configure: ["StateCollector", "", "updateConfig"],
  measure: ["StateCollector", "", "main"],
  decide: ["AnomalyAnalyzer", "", "main"],
  act: ["ActionExecutor", "", "main"],
  reclaim: ["ModuleNodeResourceManager", "", "updateNodeResource"],
  enforce: ["ModulePodResourceManager", "", "updatePodResource"],
} as const;

export interface TickResult {
  readonly decision: TickDecision;
  readonly throttledPods: number;
  readonly failingPods: number;
  readonly nodeWriteFailed: boolean;
}

/** The agent's Prometheus metrics, under Crane's names where Crane has them. */
export class AgentMetrics {
  readonly #activity;
  readonly #durations;
  readonly #quantiles;
  readonly #ruleChanges;
  readonly #working;
  readonly #workTicks;
  readonly #errorTicks;
  readonly #quotaErrors;
  readonly #accepted;
  readonly #evictions;
  #last: TickResult | undefined;
  /** The `key` labels that `#ruleChanges` has. */
  readonly #counted = new Set<string>();

  constructor(registry: Registry) {
    const config = <L extends string>(name: string, help: string, labelNames: readonly L[] = []) => ({
      name,
      help,
      labelNames,
      registers: [registry],
    });
    this.#activity = new Gauge(config(crane("last_activity"), "When a step last ran, in Unix seconds.", STEP_LABELS));
    const help = "The time that a step took.";
    this.#durations = new Histogram({ ...config(crane("step_duration_seconds"), help, STEP_LABELS), buckets: BUCKETS });
    const hour = { maxAgeSeconds: 3600, ageBuckets: 2 };
    this.#quantiles = new Summary({ ...config(crane("step_duration_quantile_summary"), help, STEP_LABELS), ...hour });
    this.#ruleChanges = new Counter(
      config(crane("analyzer_status_total"), "Starts and ends of firing.", ["key", "type"]),
    );
    this.#working = new Gauge(config(crane("executor_status"), "1 if the step had work this tick.", EXECUTOR_LABELS));
    this.#workTicks = new Counter(config(crane("executor_status_total"), "Ticks with work.", EXECUTOR_LABELS));
    this.#errorTicks = new Counter(config(crane("executor_error_total"), "Ticks on which it failed.", EXECUTOR_LABELS));
    this.#quotaErrors = new Counter(
      config(crane("pod_resource_error_total"), "Failed writes to pods.", EXECUTOR_LABELS),
    );
    this.#accepted = new Counter(config(crane("executor_evict_total"), "Accepted evictions."));
    this.#evictions = new Counter(config("davit_agent_evictions_total", "Eviction requests, by result.", ["result"]));
    const throttled: Gauge = new Gauge({
      ...config("davit_agent_throttled_pods", "Pods whose CPU a rule throttles."),
      collect: () => throttled.set(this.#last?.throttledPods ?? 0),
    });
    scrapedGauge(registry, crane("analyzer_status"), "1 while the rule is in this state.", ["key", "type"], (gauge) =>
      this.#fillRules(gauge),
    );
  }

  time<T>(step: keyof typeof STEPS, work: () => T): T {
    const startMs = performance.now();
    const result = work();
    const seconds = (performance.now() - startMs) / 1000;
    this.#activity.labels(...STEPS[step]).set(Date.now() / 1000);
    this.#durations.labels(...STEPS[step]).observe(seconds);
    // A summary stores each distinct value for a while, so rounding to two digits saves memory.
    this.#quantiles.labels(...STEPS[step]).observe(Number(seconds.toPrecision(2)));
    return result;
  }

  recordEviction(result: EvictionResult): void {
    this.#evictions.inc({ result });
    if (result === "accepted") this.#accepted.inc();
    else if (result !== "gone") this.#errorTicks.labels("evict", "avoid").inc();
  }

  recordTick(result: TickResult): void {
    const { decision, throttledPods, failingPods, nodeWriteFailed } = result;
    const tainted = decision.taintedBy.length > 0;
    this.#recordWork("schedule", "avoid", tainted);
    this.#recordWork("schedule", "restore", !tainted && Boolean(this.#last?.decision.taintedBy.length));
    this.#recordWork("throttle", "avoid", throttledPods > 0);
    this.#recordWork("throttle", "restore", throttledPods < (this.#last?.throttledPods ?? 0));
    this.#recordWork("evict", "avoid", decision.evictions.length > 0);
    if (nodeWriteFailed) this.#errorTicks.labels("schedule", tainted ? "avoid" : "restore").inc();
    if (failingPods > 0) this.#quotaErrors.labels("pod-resource-manager", "updateQuota").inc(failingPods);
    if (failingPods > 0 && throttledPods > 0) this.#errorTicks.labels("throttle", "avoid").inc();
    this.#countChanges(decision);
    this.#last = result;
  }

  #recordWork(subcomponent: string, step: string, working: boolean): void {
    this.#working.labels(subcomponent, step).set(Number(working));
    if (working) this.#workTicks.labels(subcomponent, step).inc();
  }

  #countChanges({ statuses }: TickDecision): void {
    for (const { rule, firing, changed } of statuses) {
      if (!changed) continue;
      this.#ruleChanges.inc({ key: labelOf(rule), type: firing ? "avoidance" : "restore" });
      this.#counted.add(labelOf(rule));
    }
    for (const key of this.#counted) {
      if (statuses.some(({ rule }) => labelOf(rule) === key)) continue;
      for (const type of ["avoidance", "restore"]) this.#ruleChanges.remove({ key, type });
      this.#counted.delete(key);
    }
  }

  #fillRules(gauge: Gauge): void {
    if (this.#last === undefined) return;
    const { statuses, taintedBy } = this.#last.decision;
    gauge.set({ key: "", type: "enableScheduling" }, Number(taintedBy.length === 0));
    for (const { rule, firing, changed, result } of statuses) {
      const key = labelOf(rule);
      gauge.set({ key, type: "avoidance" }, Number(firing));
      gauge.set({ key, type: "restore" }, Number(changed && !firing));
      // Crane's label ends in a space, and alerts match on it.
      gauge.set({ key, type: "analyzeError " }, Number(result.state === "failed" || result.state === "unknown"));
    }
  }
}

function labelOf({ policy, name }: TickDecision["taintedBy"][number]): string {
  return `${policy.namespace === undefined ? "" : `${policy.namespace}/`}${policy.name}.${name}`;
}
