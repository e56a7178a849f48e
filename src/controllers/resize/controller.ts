import type { KubeObject } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { untilSynced } from "../../kube/cache.js";
import { WorkQueue } from "../../kube/queue.js";
import { hasStatus } from "../../kube/transport.js";
import { planRollout, type Plan } from "../../decisions/resize/rollout.js";
import type { Rollout, Timing } from "../../decisions/resize/steps.js";
import {
  lowersMemoryLimit,
  noticesOf,
  rolloutOf,
  workloadsOf,
  type Workload,
} from "../../decisions/resize/workload.js";
import { holdReason } from "../../decisions/sizing/hold.js";
import { MINUTE } from "../../units/duration.js";
import type { Context } from "../context.js";
import type { Controller, Outcome } from "../runner.js";
import { Lookups } from "./lookups.js";
import { PodWriter } from "./pod-writer.js";
import { Reporter, type Report } from "./reporter.js";
import { Watches } from "./watches.js";
import { recommendationOf, WorkloadWriter } from "./workload-writer.js";

/** Changes come in bursts, and a pass looks at the whole namespace. */
const SETTLE_MS = 250;
const CACHE_WAIT_SECONDS = 1;
/** Usage, disruption budgets and the cluster's version change with no event that the controller hears. */
const RESYNC_SECONDS = 5 * MINUTE;
/** Harm must be answered soon, however often another workload of the namespace has failed. */
const MAX_RETRY_MS = 10_000;
const EVICTION_RETRY_MS = 10_000;
const HOLD_ENDED = { code: "ResizeHoldEnded", message: "the hold has ended, and the advice applies again" };

/** Has the running pods of a namespace follow their advice. */
export class ResizeController implements Controller {
  readonly name = "resize";
  readonly workers = 4;
  readonly queue = new WorkQueue({ maxRetryMs: MAX_RETRY_MS });
  readonly ready: Promise<void>;
  readonly #watches: Watches;
  readonly #lookups: Lookups;
  readonly #reporter: Reporter;
  readonly #pods: PodWriter;
  readonly #workloads: WorkloadWriter;
  /** The Recommendations, by uid, for which an eviction was refused a moment ago. */
  readonly #refused = new Set<string | undefined>();

  constructor(
    private readonly context: Context,
    private readonly timing: Timing,
  ) {
    this.#watches = new Watches(context, (namespace) => this.queue.addAfter(namespace, SETTLE_MS));
    this.#lookups = new Lookups(context);
    this.#reporter = new Reporter(context);
    const tell = (object: KubeObject, event: Reason) => this.#reporter.tell(object, event);
    this.#pods = new PodWriter(context, (pod) => this.#watches.wrotePod(pod), tell);
    this.#workloads = new WorkloadWriter(context, (object) => this.#watches.wroteRecommendation(object), tell);
    this.ready = untilSynced(this.#watches.labels, context.signal);
  }

  async reconcile(namespace: string): Promise<Outcome> {
    if (!this.#watches.follow(namespace)) {
      await this.#reporter.report(namespace, []);
      return {};
    }
    const observed = await this.#watches.observe(namespace);
    if (observed === undefined) return { requeueAfterSeconds: CACHE_WAIT_SECONDS };
    const reports: Report[] = [];
    const errors: unknown[] = [];
    let dueAt = this.context.clock() + RESYNC_SECONDS;
    for (const workload of workloadsOf(observed)) {
      const rollout = await this.#rolloutOf(namespace, workload);
      const plan = planRollout(rollout);
      await this.#carryOut(namespace, workload, plan, (error) => errors.push(error)).catch((error: unknown) =>
        errors.push(error),
      );
      dueAt = Math.min(dueAt, plan.dueAt ?? Infinity);
      reports.push({ workload, rollout, notices: [...noticesOf(rollout), ...(plan.notice ? [plan.notice] : [])] });
    }
    await this.#reporter.report(namespace, reports);
    const failures = errors.filter((error) => !hasStatus(error, 404));
    if (failures.length > 0) throw failures.find((error) => !hasStatus(error, 409)) ?? failures[0];
    return { requeueAfterSeconds: dueAt - this.context.clock() };
  }

  async #rolloutOf(namespace: string, workload: Workload): Promise<Rollout> {
    let rollout = rolloutOf(workload);
    if (rollout.members.some(lowersMemoryLimit))
      rollout = rolloutOf(workload, await this.#lookups.memoryUsage(namespace));
    return { ...rollout, ...this.timing, canResize: await this.#lookups.canResize(), now: this.context.clock() };
  }

  /** A pod that cannot be written holds up no other. */
  async #carryOut(
    namespace: string,
    { advice, pods }: Workload,
    plan: Plan,
    onPodError: (error: unknown) => void,
  ): Promise<void> {
    if (advice !== undefined && plan.hold !== undefined) {
      await this.#workloads.hold(advice, plan.hold);
      await this.#reporter.tell(recommendationOf(advice), { ...holdReason(plan.hold), code: "ResizeHeld" });
    } else if (advice?.hold !== undefined && advice.held === undefined) {
      await this.#workloads.release(advice);
      return this.#reporter.tell(recommendationOf(advice), HOLD_ENDED);
    }
    for (const step of plan.steps) await this.#pods.take(step).catch(onPodError);
    for (const { pod } of plan.steps.length === 0 ? pods : []) await this.#pods.mendRecord(pod).catch(onPodError);
    if (advice === undefined || plan.eviction === undefined || this.#refused.has(advice.uid)) return;
    if (await this.#workloads.evict(advice, plan.eviction)) return;
    this.#refused.add(advice.uid);
    const tryAgain = () => {
      this.#refused.delete(advice.uid);
      this.queue.add(namespace);
    };
    setTimeout(tryAgain, EVICTION_RETRY_MS).unref();
  }
}
