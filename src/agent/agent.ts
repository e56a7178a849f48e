import type { Cluster } from "../kube/cluster.js";
import type { EventRecorder } from "../kube/events.js";
import { elasticTotalsIn } from "../decisions/qos/elastic-amounts.js";
import type { CacheReclaim, TickDecision } from "../decisions/qos/engine.js";
import type { PlannedEviction } from "../decisions/qos/evictions.js";
import type { QosPod } from "../decisions/qos/pod.js";
import type { Runtime } from "../runtime/runtime.js";
import { Enforcer } from "./enforcer.js";
import { Evictor } from "./evictor.js";
import type { Host } from "./host.js";
import { Judge, type JudgeOptions } from "./judge.js";
import type { Lender } from "./lending/lender.js";
import { AgentMetrics } from "./metrics.js";
import type { MarkedNode } from "./node-marks.js";
import type { Pinning } from "./pinning/pinning.js";
import { podTeller, type TellPod } from "./pod-events.js";
import type { Reporter } from "./reporter.js";
import type { StateFile } from "./state-file.js";
import { SampleStore } from "./store/sample-store.js";
import type { NodeView } from "./view.js";

export interface AgentSettings extends JudgeOptions {
  readonly maxEvictionsPerMinute: number;
  readonly holdsElastic: boolean;
}

export interface AgentParts {
  readonly cluster: Cluster;
  readonly events: EventRecorder;
  readonly view: NodeView;
  readonly host: Host;
  readonly file: StateFile;
  readonly reporter: Reporter;
  readonly lender: Lender | undefined;
  readonly pinning: Pinning;
}

/** One node's tick: measure, decide, act, lend. Nothing in it waits for the network. */
export class Agent {
  readonly #store = new SampleStore();
  readonly #metrics: AgentMetrics;
  readonly #tell: TellPod;
  readonly #judge: Judge;
  readonly #enforcer: Enforcer;
  readonly #evictor: Evictor;
  #pods: readonly QosPod[] | undefined;
  #node: MarkedNode | undefined;

  constructor(
    private readonly parts: AgentParts,
    { maxEvictionsPerMinute, holdsElastic, ...judging }: AgentSettings,
    { log, registry, signal }: Runtime,
  ) {
    const { host, file, events, cluster } = parts;
    const tell = (this.#tell = podTeller(events, log));
    this.#metrics = new AgentMetrics(registry);
    this.#judge = new Judge(this.#store, (pod) => host.usageOf(pod), judging, log);
    this.#enforcer = new Enforcer({ host, file, tell, holdsElastic });
    this.#evictor = new Evictor(cluster.client, parts.view, tell, maxEvictionsPerMinute, signal);
  }

  /** Does nothing until the node and its pods are known. */
  tick(nowMs: number): void {
    const { view, host, lender, pinning } = this.parts;
    const { node, pods, ruleSet } = view;
    if (node === undefined || pods === undefined) return;
    const metrics = this.#metrics;
    this.#follow(pods);
    if (node !== this.#node) host.setLentCpu(elasticTotalsIn((this.#node = node).status?.allocatable).cpu ?? 0);
    if (!this.#judge.follows(ruleSet))
      metrics.time("configure", () => this.#judge.follow(ruleSet, (policy) => view.scopeOf(policy)));
    pinning.tick(node, pods);
    metrics.time("measure", () => host.measure(nowMs, this.#store));
    // An eviction cannot be undone, so none is decided on rules and pods that may be out of date.
    const evictionLimit = view.live ? this.#evictor.allowance() : 0;
    const decision = metrics.time("decide", () => this.#judge.decide(nowMs, node, evictionLimit));
    metrics.time("hold", () => this.#enforcer.apply(pods, decision.throttles));
    metrics.time("act", () => this.#act(decision, node, nowMs));
    if (lender) metrics.time("lend", () => lender.tick(nowMs / 1000, node, pods, this.#store));
  }

  /** Gives new containers their elastic limits and their CPUs without waiting for the tick. */
  admit(): void {
    const { node, pods } = this.parts.view;
    if (pods === undefined || !this.#follow(pods)) return;
    this.#enforcer.apply(pods);
    if (node !== undefined) this.parts.pinning.tick(node, pods);
  }

  /** Lifts every throttle. Elastic limits stay, as the pods still run on lent capacity. */
  release(): void {
    this.#judge.close();
    const { pods } = this.parts.view;
    if (pods === undefined) return;
    this.#follow(pods);
    this.#enforcer.apply(pods, new Map());
  }

  #follow(pods: readonly QosPod[]): boolean {
    if (pods === this.#pods) return false;
    this.parts.host.setPods((this.#pods = pods));
    return true;
  }

  #act(decision: TickDecision, node: MarkedNode, nowMs: number): void {
    for (const eviction of decision.evictions) void this.#evict(eviction);
    for (const reclaim of decision.cacheReclaims) void this.#reclaim(reclaim);
    const { reporter } = this.parts;
    reporter.report(decision, node, nowMs / 1000);
    const { throttledPods, failingPods } = this.#enforcer;
    this.#metrics.ticked({ decision, throttledPods, failingPods, markingFailed: reporter.failing });
  }

  async #evict(eviction: PlannedEviction): Promise<void> {
    const result = await this.#evictor.evict(eviction);
    this.#metrics.evicted(result);
    if (result === "refused" || result === "failed")
      this.#judge.engine.evictionRefused(eviction.pod.uid, Date.now() / 1000);
  }

  async #reclaim({ pod, reason }: CacheReclaim): Promise<void> {
    const [message] = await this.parts.host.reclaimPageCache(pod);
    if (message !== undefined) return this.#tell(pod, "Warning", { code: "PageCacheNotReclaimed", message });
    return this.#tell(pod, "Normal", { code: "PageCacheReclaimed", message: `Reclaimed its page cache. ${reason}` });
  }
}
