import type { Node } from "../api/kubernetes/objects.js";
import type { Reason } from "../api/reason.js";
import { PODS } from "../api/resources.js";
import type { TickDecision } from "../decisions/qos/engine.js";
import type { QosPod } from "../decisions/qos/pod.js";
import type { KubeClient } from "../kube/client.js";
import type { EventRecorder } from "../kube/events.js";
import type { Logger } from "../runtime/log.js";
import type { Runtime } from "../runtime/runtime.js";
import { HOUR } from "../units/duration.js";
import { NodeStatusWriter } from "./node-status.js";
import { PolicyStatusWriter } from "./policy-status.js";
import { RuleStateTracker } from "./rule-states.js";
import type { AgentView } from "./view.js";

/** A rate needs two samples, and a Rego result arrives one tick later. */
const TICKS_TO_FIRST_RESULT = 3;

/** Reports each tick's decision on the Node and in the policies' status. */
export class QosReporter {
  readonly #ruleStates = new RuleStateTracker();
  readonly #nodeStatus: NodeStatusWriter;
  readonly #policyStatus: PolicyStatusWriter;
  #ticks = 0;
  #isWarm = false;
  #prunedAt = -Infinity;

  constructor(
    client: KubeClient,
    private readonly view: AgentView,
    private readonly events: EventRecorder,
    private readonly runtime: Runtime,
  ) {
    this.#nodeStatus = new NodeStatusWriter(client, runtime);
    this.#policyStatus = new PolicyStatusWriter(client, view, runtime.log);
  }

  get failing(): boolean {
    return this.#nodeStatus.problem !== undefined;
  }

  report(decision: TickDecision, node: Node, now: number): void {
    const { log, signal } = this.runtime;
    for (const { type, reason } of this.#ruleStates.update(decision)) {
      log.info({ reason: reason.code }, reason.message);
      void this.events.record(node, type, reason);
    }
    if (!this.view.live || this.#isWarmingUp(decision)) return;
    this.#nodeStatus.update(node, this.#ruleStates.nodeStatus(), now);
    this.#policyStatus.update(this.#ruleStates.firingByPolicy(), signal);
    if (now - this.#prunedAt < HOUR) return;
    this.#prunedAt = now;
    void this.#policyStatus.prune(signal);
  }

  /** Waits for the writes in progress, and removes the node from every policy's status. */
  async withdraw(signal: AbortSignal): Promise<void> {
    await Promise.all([this.#nodeStatus.idle(), this.#policyStatus.withdraw(signal)]);
  }

  /** A taint left by a killed agent stays until the rules have had time to fire again. */
  #isWarmingUp({ statuses }: TickDecision): boolean {
    if (this.#isWarm) return false;
    const ticks = ++this.#ticks;
    const mayYetFire = statuses.some(({ rule }) => ticks < rule.avoidanceThreshold + TICKS_TO_FIRST_RESULT);
    this.#isWarm = !mayYetFire || statuses.some(({ firing }) => firing);
    return !this.#isWarm;
  }
}

/** Records an event on the pod and logs it. The promise never rejects, so callers need not await it. */
export type RecordPodEvent = (pod: QosPod, type: "Normal" | "Warning", reason: Reason) => Promise<void>;

export function podEventRecorder(events: EventRecorder, log: Logger): RecordPodEvent {
  return ({ namespace, name, uid }, type, reason) => {
    log.info({ namespace, name, reason: reason.code }, reason.message);
    const metadata = { namespace, name, uid };
    return events.record({ apiVersion: PODS.apiVersion, kind: PODS.kind, metadata }, type, reason);
  };
}
