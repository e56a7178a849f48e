import type { KubeClient } from "../kube/client.js";
import type { EventRecorder } from "../kube/events.js";
import type { TickDecision } from "../decisions/qos/engine.js";
import type { Runtime } from "../runtime/runtime.js";
import { HOUR } from "../units/duration.js";
import { Marker } from "./marker.js";
import type { MarkedNode } from "./node-marks.js";
import { PolicyStatus } from "./policy-status.js";
import { RuleBoard } from "./rule-board.js";
import type { NodeView } from "./view.js";

/** A rate needs two samples, and Rego answers a tick late. */
const TICKS_TO_FIRST_VERDICT = 3;

/** Shows each tick's decision on the Node and on the policies. */
export class Reporter {
  readonly #board = new RuleBoard();
  readonly #marker: Marker;
  readonly #policies: PolicyStatus;
  /** Infinity once it has warmed up. */
  #ticks = 0;
  #prunedAt = -Infinity;

  constructor(
    client: KubeClient,
    private readonly view: NodeView,
    private readonly events: EventRecorder,
    private readonly runtime: Runtime,
  ) {
    this.#marker = new Marker(client, runtime);
    this.#policies = new PolicyStatus(client, view, runtime.log);
  }

  get failing(): boolean {
    return this.#marker.problem !== undefined;
  }

  report(decision: TickDecision, node: MarkedNode, now: number): void {
    const { log, signal } = this.runtime;
    for (const { type, reason } of this.#board.update(decision)) {
      log.info({ reason: reason.code }, reason.message);
      void this.events.record(node, type, reason);
    }
    if (!this.view.live || this.#isWarmingUp(decision)) return;
    this.#marker.show(node, this.#board.marks(), now);
    this.#policies.show(this.#board.firingByPolicy(), signal);
    if (now - this.#prunedAt < HOUR) return;
    this.#prunedAt = now;
    void this.#policies.prune(signal);
  }

  /** Waits for the writes under way, and takes the node off every policy's status. */
  async withdraw(signal: AbortSignal): Promise<void> {
    await Promise.all([this.#marker.idle(), this.#policies.withdraw(signal)]);
  }

  /** The taint of an agent that was killed stays until the rules have had the time to fire again. */
  #isWarmingUp({ statuses }: TickDecision): boolean {
    if (this.#ticks === Infinity) return false;
    const ticks = ++this.#ticks;
    const mayYetFire = statuses.some(({ rule }) => ticks < rule.avoidanceThreshold + TICKS_TO_FIRST_VERDICT);
    if (!mayYetFire || statuses.some(({ firing }) => firing)) this.#ticks = Infinity;
    return this.#ticks < Infinity;
  }
}
